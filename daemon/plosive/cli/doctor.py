import json
from argparse import Namespace
from dataclasses import asdict

from plosive.cli.listen import config_source, configure
from plosive.service.system.doctor import examine

__all__ = ["configure", "run"]
"""It takes the flags of `listen`, so that any `listen` command can be checked as it stands."""


def run(args: Namespace) -> int:
    failed = False
    for finding in examine(config_source(args)):
        line = f"{finding.result:8}{finding.check:15}{finding.detail}"
        print(json.dumps(asdict(finding)) if args.json else line, flush=True)
        failed |= finding.result == "failed"
    return int(failed)
