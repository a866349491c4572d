"""Mosquitto's configuration and topic rules."""

from estimator.access.accounts import Credentials, rights
from station import wire


def configuration(
    files: Credentials, listen: str, port: int, websocket_port: int | None, user: str
) -> str:
    tls = f"certfile {files.certificate}\nkeyfile {files.key}\ntls_version tlsv1.2\n"
    text = (
        "# Mosquitto 2 for Fishway. It keeps nothing: stations hold what is not yet delivered.\n"
        f"user {user}\n"
        "persistence false\n"
        "allow_anonymous false\n"
        f"password_file {files.hashes}\n"
        f"acl_file {files.acl}\n"
        f"max_packet_size {wire.MAX_PAYLOAD + 1000}\n"
        "set_tcp_nodelay true\n"
        f"\nlistener {port} {listen}\n{tls}"
    )
    if websocket_port:
        text += (
            f"\nlistener {websocket_port} {listen}\nprotocol websockets\n"
            "# Without this, a websocket listener ignores its address and takes every interface.\n"
            f"socket_domain ipv4\n{tls}"
        )
    return text


def acl(account: str) -> str:
    """Spelt out for each account: a `pattern` line would let the viewer write as a station."""
    may = rights(account)
    lines = [f"user {account}"]
    lines += [f"topic write {topic}" for topic in may.write]
    lines += [f"topic read {topic}" for topic in may.read]
    return "\n".join(lines) + "\n"
