"""Fetches the readings of each study's river gauge, and stores them as its `discharge` table.

`fetch` does one round. It asks `schedule` when to ask and for which days, `agencies` for the
readings, which come through `client`, and `stored` to keep them. `findings` tells of any trouble.
"""
