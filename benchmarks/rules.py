"""`fonds put` of 10,000 small files with a simple rule on every put, against none."""

from collections.abc import Iterator
from statistics import median

from benchmarks.harness import Bench, Result, fonds, seconds
from benchmarks.small_files import make_files

RULES = {
    "a Python rule before": (
        "vet.py",
        "import fonds\n@fonds.rule('pep_api_data_obj_put_pre')\ndef vet(context):\n"
        "    if context.name.endswith('.exe'):\n        raise fonds.Refused('no')\n",
    ),
    "the same in the rule language": (
        "vet.re",
        'pep_api_data_obj_put_pre { if ($objPath like "*.exe") { failmsg(-1, "no"); } }',
    ),
    "a rule after, which sets an AVU": (
        "tag.py",
        "import fonds\n@fonds.rule('acPostProcForPut')\ndef tag(context):\n"
        "    context.set_avu('depositor', context.user)\n",
    ),
}


def run(bench: Bench) -> Iterator[Result]:
    source = make_files(bench.new_folder())

    def put(rule: tuple[str, str] | None) -> tuple[float, float]:
        home = bench.new_home()
        if rule:
            (home / "rules").mkdir()
            (home / "rules" / rule[0]).write_text(rule[1])
        acknowledged = seconds(lambda: fonds(home, "put", source))
        return acknowledged, acknowledged + seconds(lambda: fonds(home, "wait"))

    rounds = [[put(each) for each in (None, *RULES.values())] for _ in range(bench.rounds)]
    bare, *ruled = ([*map(median, zip(*each, strict=True))] for each in zip(*rounds, strict=True))
    for name, times in zip(RULES, ruled, strict=True):
        for stage, ours, theirs in zip(("acknowledged", "settled"), times, bare, strict=True):
            yield Result(
                f"{name}, {stage}", ours / theirs, f"{ours:.2f} s; none {theirs:.2f} s", 1.3
            )
