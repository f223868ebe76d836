import re
import subprocess
from pathlib import Path

from conftest import REPOSITORY, free_port

BLOCK = re.compile(r"(?:Save this as `(?P<file>\S+)`[^\n]*\n\n)?```(?P<language>\w+)\n(?P<text>.*?)```", re.DOTALL)


def as_one_script(page):
    lines = []
    for block in BLOCK.finditer(page):
        assert block["file"] or block["language"] == "sh", block[0]
        lines.append(f"cat >{block['file']} <<'END'\n{block['text']}END\n" if block["file"] else block["text"])
    return "".join(lines)


def test_the_walkthrough_commands_run_and_give_the_stated_results():
    script = as_one_script((REPOSITORY / "docs/walkthrough.md").read_text())
    # `make test` has done the first line, in the dev profile.
    script = script.replace("target/release", "target/debug")
    first_line, rest = script.replace("8650", str(free_port())).split("\n", 1)
    assert first_line.startswith("make python")
    Path("target").symlink_to(REPOSITORY / "target")
    process = subprocess.run(["bash", "-ec", rest], capture_output=True, text=True, timeout=600, check=False)
    assert process.returncode == 0, process.stdout + process.stderr

    assert len(list(Path("tour/trials/noise").glob("*.mcap"))) >= 24
    assert Path("tour/report/index.html").exists()
    assert Path("tour/door.png").exists()
    _, without_noise, with_noise, *_ = map(float, re.findall(r"Goal rate +([\d.]+)", process.stdout))
    own_rates = [float(rate) for rate in re.findall(r"^([\d.]+) goals/s$", process.stdout, re.MULTILINE)]
    assert without_noise < with_noise
    assert len(own_rates) == 2
    assert min(own_rates) > 1.5 * with_noise
