"""The show's database on a real file system that is full or read-only, mounted in a namespace of the test's own."""

import pytest

SCRIPT = """
print(`found ${recall("n", 0)}`);
for n in 0..2 { try { remember("n", recall("n", 0) + 1); print("stored") } catch (e) { print(e.message) } }
"""


@pytest.mark.parametrize(
    "spoil, mend, cause",
    [
        ("! head -c 1M /dev/zero > disk/ballast 2> /dev/null", "rm disk/ballast", "is on a disk that is full"),
        ("mount -o remount,ro disk", "mount -o remount,rw disk", "cannot be opened for writing"),
    ],
)
def test_a_disk_in_trouble_stops_no_show_and_loses_nothing(desk, spoil, mend, cause):
    (desk.folder / "disk").mkdir()
    (desk.folder / "show.rhai").write_text(SCRIPT)
    run = "beamcue run show.rhai --state disk/show.db"
    steps = ["mount -t tmpfs -o size=256k none disk", run, spoil, run, mend, run]
    ran = desk.run("unshare", "--map-root-user", "--mount", "sh", "-c", " && ".join(steps))
    said = ran.stdout.splitlines()
    assert ran.returncode == 0, ran.stderr
    assert said[:4] + said[6:] == ["found 0", "stored", "stored", "found 2", "found 2", "stored", "stored"]
    assert all(cause in line and "was not remembered" in line for line in said[4:6])
    assert [cause in line for line in ran.stderr.splitlines()] == [True]
