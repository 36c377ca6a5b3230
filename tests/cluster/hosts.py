"""A laptop and two bare hosts, made of namespaces that have no route out.

Each machine's first process ends when its input does. The kernel then ends the machine's other
processes and frees its mounts and network, so nothing is left however the test ends.
"""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import time
from pathlib import Path

import psutil

ROOT = Path(__file__).parents[2]
LAPTOP, HEAD, WORKER = "10.77.0.1", "10.77.0.2", "10.77.0.3"
# As the machines see them. Each has a /run of its own.
HOME, SHARED = "/run/home", "/run/shared"
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
PROGRAMS = ("sshd", "ssh", "ssh-keygen", "rsync", "ip", "ss", "strace", "unshare", "nsenter")
# strace stops a thread at every call until it makes a traced one, and set_robust_list is its first.
TRACE = "strace -f --seccomp-bpf -qqyy -e connect,set_robust_list -e signal=none -o /tmp/connections"

_UNSHARE = [
    "unshare",
    "--net",
    "--pid",
    "--mount",
    "--uts",
    "--ipc",
    "--fork",
    "--kill-child",
    "--mount-proc",
]
# Ignoring SIGCHLD reaps the orphans, which `ray stop` would otherwise wait for.
_INIT = (
    "import signal, sys; signal.signal(signal.SIGCHLD, signal.SIG_IGN); print(flush=True); sys.stdin.read()"
)
_PYTHON = Path(sys.executable).resolve()
_PROFILE = f"""
export PATH={SHARED}/bin:$PATH
export PIP_CONFIG_FILE=/dev/null PIP_NO_INDEX=1 PIP_FIND_LINKS={SHARED}/wheels
export RAY_OVERRIDE_RESOURCES='{{"CPU": 2}}' TERM=dumb
while [ -e /tmp/no-logins ]; do sleep 0.3; done
"""
_SSHD = f"""
HostKey {SHARED}/host_key
AuthorizedKeysFile {SHARED}/key.pub
PermitRootLogin prohibit-password
PasswordAuthentication no
StrictModes no
UsePAM no
PidFile none
"""


def obstacle(programs=PROGRAMS):
    """Say why the machines cannot be made here, if they cannot."""
    if sys.platform != "linux" or os.geteuid() != 0:
        return "needs root on Linux, to make namespaces"
    if missing := [program for program in programs if not shutil.which(program, path=PATH)]:
        return f"needs {', '.join(missing)}"
    if _PYTHON.is_relative_to("/tmp") or _PYTHON.is_relative_to(ROOT):
        return f"needs a Python outside /tmp and the checkout, which the hosts cannot see: {_PYTHON}"
    trial = subprocess.run([*_UNSHARE, "true"], env={"PATH": PATH}, capture_output=True, text=True)
    return f"cannot make namespaces: {trial.stderr.strip()}" if trial.returncode else None


def wait_for(condition, what, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.3)


class Machine:
    def __init__(self, folder, name, address, within=None):
        self.name, self.address, self.folder = name, address, folder / name
        self.home, self.tmp = self.folder / "home", self.folder / "tmp"
        for path in (self.home, self.tmp):
            path.mkdir(parents=True)
        self._started = []
        command = [*(within.enter if within else []), *_UNSHARE, _PYTHON, "-I", "-c", _INIT]
        self._holder = subprocess.Popen(
            command, cwd="/", env={"PATH": PATH}, stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        assert self._holder.stdout.readline(), f"{name} did not start"
        self.init = psutil.Process(self._holder.pid).children(recursive=True)[-1]
        self.enter = ["nsenter", f"--target={self.init.pid}", "--net", "--pid", "--mount", "--uts", "--ipc"]

    def start(self, script):
        """Start a shell script in the home folder. Its output goes to a file, named by `log`."""
        log = self.folder / f"command-{len(self._started)}.log"
        environment = {"PATH": f"{Path(sys.executable).parent}:{PATH}", "HOME": HOME, "LANG": "C.UTF-8"}
        with log.open("w") as output:
            process = subprocess.Popen(
                [*self.enter, "bash", "-ec", f"cd {HOME} 2>/dev/null || true\n{script}"],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
        process.log = log
        self._started.append(process)
        return process

    def run(self, script):
        return finish(self.start(script))

    def mount_own_folders(self, folder, packages, sees_checkout):
        """/tmp goes last, as it may hold the sources of the others."""
        quoted = {name: shlex.quote(str(path)) for name, path in vars(self).items() if isinstance(path, Path)}
        shared = shlex.quote(str(folder / "shared"))
        root = shlex.quote(str(ROOT))
        hide = f"[ ! -d {root} ] || mount -t tmpfs none {root}" if not sees_checkout else ""
        # A machine that runs our environment must still see a checkout that lies under /tmp.
        keep = ""
        for path in (ROOT, Path(sys.prefix)) if sees_checkout else ():
            if path.is_relative_to("/tmp"):
                inside = shlex.quote(str(self.tmp / path.relative_to("/tmp")))
                keep += f"mkdir -p {inside}; mount --bind -o ro {shlex.quote(str(path))} {inside}; "
        self.run(f"""
            hostname {self.name}
            ip link set lo up
            mount -t tmpfs none /run
            mount -t tmpfs none /dev/shm
            mkdir {HOME} {SHARED} /run/sshd /run/packages
            mount --bind {quoted["home"]} {HOME}
            mount --bind -o ro {shared} {SHARED}
            mount --bind -o ro {shlex.quote(packages)} /run/packages
            mount --bind {SHARED}/passwd /etc/passwd
            mount --bind {SHARED}/hosts /etc/hosts
            [ ! -e /etc/resolv.conf ] || mount --bind /dev/null /etc/resolv.conf
            {keep}mount --rbind {quoted["tmp"]} /tmp
            {hide}
        """)

    def close(self):
        self._holder.stdin.close()
        for process in (*self._started, self._holder):
            process.wait(60)
        self._holder.stdout.close()


def finish(process, seconds=300):
    """Wait for a script, and return its output."""
    try:
        status = process.wait(seconds)
    except subprocess.TimeoutExpired:
        status = f"still running after {seconds} s"
    output = process.log.read_text(errors="replace")
    assert status == 0, f"{process.args[-1]}\n{status}\n{output[-6000:]}"
    return output


def build(folder, stack):
    """Return the laptop, the head and the worker. `stack` closes them."""
    _write_shared(folder / "shared")
    laptop, *hosts = network(folder, stack)
    for machine in (*hosts, laptop):
        machine.mount_own_folders(folder, sysconfig.get_path("purelib"), sees_checkout=machine is laptop)
    for host in hosts:
        (host.home / ".profile").write_text(_PROFILE)
        _start_sshd(host)
    return laptop, *hosts


def network(folder, stack):
    """Return the three machines, connected but with no folders of their own yet."""
    laptop = Machine(folder, "laptop", LAPTOP)
    stack.callback(laptop.close)
    laptop.run(f"ip link add switch type bridge; ip addr add {LAPTOP}/24 dev switch; ip link set switch up")
    hosts = []
    for name, address in (("head", HEAD), ("worker", WORKER)):
        hosts.append(host := Machine(folder, name, address, within=laptop))
        stack.callback(host.close)
        _plug_in(host, laptop)
    return laptop, *hosts


def _start_sshd(host):
    """Every process of a host descends from sshd, so the trace holds all that the host connects to."""
    host.start(f"exec {TRACE} $(command -v sshd) -D -e -f {SHARED}/sshd_config")
    wait_for(lambda: host.run("ss -Hltn sport = :22"), f"sshd on {host.name}")


def _plug_in(host, laptop):
    # The host's first process, as the laptop numbers it.
    status = Path(f"/proc/{host.init.pid}/status").read_text()
    pid = status.partition("NSpid:")[2].splitlines()[0].split()[-2]
    laptop.run(f"""
        ip link add {host.name} type veth peer name eth0 address {_mac(host.address)} netns {pid}
        ip link set {host.name} master switch up
    """)
    # With fixed neighbours a cut is silent: no failed look-up reports the other host unreachable.
    other = WORKER if host.address == HEAD else HEAD
    host.run(f"""
        ip addr add {host.address}/24 dev eth0
        ip link set eth0 up
        ip neigh add {other} lladdr {_mac(other)} dev eth0 nud permanent
    """)


def _mac(address):
    return f"02:00:00:00:00:0{address[-1]}"


def write_names(shared):
    (shared / "passwd").write_text(
        f"root:*:0:0::{HOME}:/bin/bash\nsshd:*:65533:65534::/run/sshd:/bin/false\n"
    )
    (shared / "hosts").write_text(f"127.0.0.1 localhost\n{LAPTOP} laptop\n{HEAD} head\n{WORKER} worker\n")


def _write_shared(shared):
    (shared / "bin").mkdir(parents=True)
    (shared / "bin/python3").symlink_to(_PYTHON)
    (shared / "sshd_config").write_text(_SSHD)
    write_names(shared)
    for key in ("key", "host_key"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", shared / key], check=True)
