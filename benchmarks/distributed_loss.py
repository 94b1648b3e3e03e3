"""Agents in separate network namespaces, each of which drops a share of the packets it gets.

Needs root, iproute2 and nftables. Every interface is made inside a namespace of this run, none
has a route out, and the namespaces are removed afterwards.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed_agents import compare

PROFILE = Path(__file__).parents[1] / "config" / "lossy_network.xml"
# Ahead of reassembly, so that each fragment of a datagram can be lost, as on a radio.
RULES = """table ip lossy {{
  chain arriving {{
    type filter hook prerouting priority -450;
    iifname "eth0" counter numgen random mod 1000 < {permille} counter drop
  }}
}}"""


def inside(namespace: str) -> list[str]:
    return ["ip", "netns", "exec", namespace]


@contextmanager
def lossy_hosts(count: int, loss: float) -> Iterator[list[str]]:
    """The names of namespaces on one switch, which has a namespace of its own."""
    switch, *hosts = names = [f"netloc-{os.getpid()}-{k}" for k in ["switch", *range(count)]]

    def ip(namespace: str, words: str) -> None:
        subprocess.run(["ip", "-n", namespace, *words.split()], check=True)

    with ExitStack() as stack:
        for name in names:
            subprocess.run(["ip", "netns", "add", name], check=True)
            stack.callback(subprocess.run, ["ip", "netns", "delete", name])
        ip(switch, "link add switch up type bridge mcast_snooping 0")
        for k, host in enumerate(hosts):
            ip(switch, f"link add port{k} up master switch type veth peer name eth0 netns {host}")
            ip(host, f"address add 192.0.2.{k + 1}/24 dev eth0")
            ip(host, "link set lo up")
            ip(host, "link set eth0 up")
            ip(host, "route add 224.0.0.0/4 dev eth0")
            rules = RULES.format(permille=round(1000 * loss)).encode()
            subprocess.run([*inside(host), "nft", "-f", "-"], input=rules, check=True)
        yield hosts


def packets(host: str) -> list[int]:
    """How many packets reached a host, and how many of those it dropped."""
    listing = json.loads(subprocess.check_output([*inside(host), "nft", "-j", "list", "ruleset"]))
    steps = next(item["rule"]["expr"] for item in listing["nftables"] if "rule" in item)
    return [step["counter"]["packets"] for step in steps if "counter" in step]


def lead(hosts: list[str], arguments: argparse.Namespace) -> None:
    """Run this script again as the leader, in the first host."""
    settings = {"FASTRTPS_DEFAULT_PROFILES_FILE": str(PROFILE)}
    if arguments.default_dds:
        settings = {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}  # shared memory would bypass the loss
    settings |= {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_STATIC_PEERS": ""}
    command = [*inside(hosts[0]), sys.executable, __file__, arguments.network, "--hosts", *hosts]
    with subprocess.Popen(command, env={**os.environ, **settings}) as leader:
        try:
            leader.wait(arguments.patience)
        except subprocess.TimeoutExpired:
            print(f"no answer within {arguments.patience:g} s")
            leader.kill()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path, help="a folder with ranges.csv and site.yaml")
    parser.add_argument("--agents", type=int, default=4)
    parser.add_argument("--loss", type=float, default=0.1)
    parser.add_argument("--default-dds", action="store_true", help=f"without {PROFILE.name}")
    parser.add_argument("--patience", type=float, default=300.0, help="seconds")
    parser.add_argument("--hosts", nargs="+", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.hosts:
        compare(arguments.network, len(arguments.hosts) - 1, lambda k: inside(arguments.hosts[k]))
        return
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that namespaces are removed
    with lossy_hosts(arguments.agents + 1, arguments.loss) as hosts:
        lead(hosts, arguments)
        arrived, dropped = map(sum, zip(*map(packets, hosts), strict=True))
    print(f"dropped {dropped} of {arrived} packets: {dropped / max(arrived, 1):.1%}")


if __name__ == "__main__":
    main()
