"""ocfl-py, as a judge of what fonds writes and a producer of what it reads."""

import json
import subprocess

from tests.support.needs import ROOT, lacking


def run(program, *arguments):
    if not (ROOT / ".ocfl/ready").exists():
        lacking("ocfl-py (make .ocfl/ready)")
    command = [ROOT / ".ocfl/bin" / f"ocfl-{program}.py", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def assert_valid(root):
    """And with no warning."""
    said = run("root", "validate", "--root", root, "--validate-objects", "--check-digests")
    count = len(inventories(root))
    assert f"Objects checked: {count} / {count} are VALID" in said, said
    assert f"{root} is VALID" in said, said
    assert "[W" not in said, said


def inventories(root):
    """By id, each with its folder."""
    folders = (each.parent for each in root.glob("*/*/*/0=ocfl_object_1.1"))
    found = (json.loads((e / "inventory.json").read_text()) | {"folder": e} for e in folders)
    return {each["id"]: each for each in found}


def states(root, object_id, prefix="data/"):
    """For each version, the bytes of its files by the rest of their paths."""
    found = inventories(root)[object_id]
    return [
        {
            path.removeprefix(prefix): (found["folder"] / found["manifest"][digest][0]).read_bytes()
            for digest, paths in found["versions"][f"v{number + 1}"]["state"].items()
            for path in paths
            if path.startswith(prefix) and not path.endswith(("/DC.xml", "/RELS-EXT.xml"))
        }
        for number in range(len(found["versions"]))
    ]


def files(root):
    return {str(e.relative_to(root)): e.read_bytes() for e in root.rglob("*") if e.is_file()}
