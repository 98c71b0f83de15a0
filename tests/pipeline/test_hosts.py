"""A driver and two worker hosts, each in a network namespace that the test makes and removes.

The hosts reach only the driver's bridge. `sbatch` is a stand-in that starts a job on one of them.
"""

import os
import shutil
import subprocess
import uuid
from contextlib import suppress

import pytest
import yaml

from harness import COMMAND, SMALL_KEYS, assert_same, before_each_instance, wait_for

pytestmark = pytest.mark.soak

IP = shutil.which("ip", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
DRIVER = "192.0.2.100"


def ip(words):
    return subprocess.check_output([IP, *words.split()], text=True, stderr=subprocess.STDOUT)


def cannot(why):
    """`.ci/run` sets the variable, so that this test cannot go missing there."""
    refuse = pytest.fail if os.environ.get("SITEDUEL_TEST_HOSTS") else pytest.skip
    refuse(f"cannot make network namespaces: {why}")


@pytest.fixture
def network():
    """The name of the driver's namespace. Its hosts' names end in -1 and -2."""
    if not IP:
        cannot("they need Linux and the command `ip`")
    name, made = f"siteduel-{uuid.uuid4().hex[:8]}", []
    try:
        try:
            for space in (name, f"{name}-1", f"{name}-2"):
                ip(f"netns add {space}")
                made.append(space)
                ip(f"-n {space} link set lo up")
            ip(f"-n {name} link add net0 up type bridge")
            ip(f"-n {name} address add {DRIVER}/24 dev net0")
            for host in (1, 2):
                ip(f"-n {name} link add port{host} type veth peer net0 netns {name}-{host}")
                ip(f"-n {name} link set port{host} master net0 up")
                ip(f"-n {name}-{host} address add 192.0.2.{host}/24 dev net0")
                ip(f"-n {name}-{host} link set net0 up")
        except subprocess.CalledProcessError as error:
            cannot(error.output.strip())
        yield name
    finally:
        for space in made:
            for process in ip(f"netns pids {space}").split():
                with suppress(ProcessLookupError):
                    os.kill(int(process), 9)
            ip(f"netns delete {space}")


def queue_commands(folder, network):
    """Job 1 runs on host 1, and job 2 on host 2. Later ones wait, as there is no third host."""
    # The job sees an empty folder where the driver has the store.
    job = "mount -t tmpfs none results && exec bash job$HOST.sh"
    scripts = {
        "sbatch": f"""
            echo >> submitted; export HOST=$(wc -l < submitted); cp "$1" job$HOST.sh
            if [ $HOST -le 2 ]; then
                {IP} netns exec {network}-$HOST sh -c '{job}' > job$HOST.log 2>&1 &
            fi
            echo Submitted batch job $HOST""",
        "squeue": "seq -f '%g None' $(wc -l < submitted)",
        "scancel": "echo $1 >> cancelled",
    }
    (folder / "bin").mkdir()
    for name, body in scripts.items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / "bin" / name).chmod(0o755)
    return {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"}


def test_a_run_over_tls_outlives_a_host_that_is_cut_off(tmp_path, network, reference):
    (tmp_path / "results").mkdir()
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    options = {"cores": 1, "memory": "2GB", "interface": "net0"}
    cluster = {"scheduler": "slurm", "jobs": 2, "options": options}
    (tmp_path / "cluster.yaml").write_text(yaml.safe_dump(cluster))
    # Until the cable is pulled, host 1 holds on to its first instance, and host 2 to its sixth.
    note_and_hold = (
        "assert not os.listdir('results'); host = os.environ['HOST']; "
        "log = pathlib.Path('host' + host); "
        "print(scenario, number, file=log.open('a'), flush=True); "
        "holds = log.read_text().count('\\n') == {'1': 1, '2': 6}[host]; "
        # It uses the processor a little, so as not to count as hung.
        "[sum(range(10**5)) and time.sleep(0.1) "
        "for _ in iter(lambda: holds and not os.path.exists('cut'), False)]"
    )
    environment = os.environ | queue_commands(tmp_path, network)
    environment |= before_each_instance(tmp_path, note_and_hold)

    def begun(host):
        log = tmp_path / f"host{host}"
        return log.read_text().splitlines() if log.exists() else []

    def said(host):
        return " ".join((tmp_path / f"job{host}.log").read_text().split())

    arguments = "run small.yaml --oracle search --cluster cluster.yaml --out results/small.zarr"
    command = [IP, "netns", "exec", network, COMMAND, *arguments.split()]
    with (tmp_path / "err").open("w") as err:
        driver = subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=err, stderr=err)
    wait_for(lambda: driver.poll() is not None or len(begun(2)) == 6, 400)
    assert driver.poll() is None, (tmp_path / "err").read_text()
    wait_for(lambda: "Registered" in said(1))
    held = begun(2)[-1]
    # Off the bridge, its packets vanish, and neither side gets an error or a last word.
    ip(f"-n {network} link set port2 nomaster")
    (tmp_path / "cut").touch()

    # This is well short of the five minutes after which Dask gives up on a silent worker.
    assert driver.wait(timeout=200) == 0, (tmp_path / "err").read_text()
    assert "Traceback" not in (tmp_path / "err").read_text()
    assert_same(tmp_path / "results/small.zarr", reference)
    assert held in begun(1)
    assert {"1", "2"} <= set((tmp_path / "cancelled").read_text().split())
    for host in (1, 2):
        assert f"Start worker at: tls://192.0.2.{host}:" in said(host)
        assert f"Registered to: tls://{DRIVER}:" in said(host)
