from fishway import clock
from tests.support.alerts import TEST_TAG
from tests.support.rig import tag


def latest(office, **options):
    with office.centre.snapshot() as snapshot:
        return list(snapshot.arrivals.latest_fish([tag(9999)], count=3, **options)["tag"])


def test_a_backlog_or_a_download_does_not_push_the_newest_fish_off(office):
    office.read(tag(1), ago=1000)
    office.read(tag(2), station="top")
    yesterday = office.now - clock.DAY
    office.read(*map(tag, range(10, 1500)), ago=clock.DAY, received=yesterday)
    office.read(tag(3), ago=clock.HOUR, replayed=True)
    office.read(*map(tag, range(2000, 3500)), ago=2 * clock.DAY, replayed=True)
    assert latest(office) == [tag(2), tag(1), tag(3)]


def test_a_wrong_clock_pins_no_fish_and_test_tags_hide_none(office):
    office.read(tag(1), ago=-900 * clock.DAY)
    for number in (2, 3, 4):
        office.now += clock.MINUTE
        office.read(tag(number), tag(9999))
    beats = [[office.now + n, 0, "01", TEST_TAG, True, False, 0] for n in range(1500)]
    office.add("detection", beats)
    office.read(tag(5), station="top")
    assert latest(office, station="site") == [tag(4), tag(3), tag(2)]
