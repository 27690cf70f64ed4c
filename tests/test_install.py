"""The package works away from its checkout."""

import shutil
import subprocess
import sys

from tests.support import ROOT, run_command


def test_installed_from_a_git_url_through_a_wheel_it_trains(empty_store, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("hmip_lab", "conf"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "Copy the source"]):
        subprocess.run([*git, *step], check=True)
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--quiet"]
    install = [sys.executable, "-m", "pip", "install", *offline, "--target", site]
    subprocess.run([*install, f"git+{source.as_uri()}"], check=True)

    def files(folder):
        found = folder.rglob("*")
        return {
            p.relative_to(folder) for p in found if p.is_file() and "__pycache__" not in p.parts
        }

    assert files(site / "hmip_lab" / "conf") == files(ROOT / "conf")
    shutil.copy(empty_store, tmp_path)
    arguments = ["train", "scale=tiny", "baselines.instances=1", "hydra.run.dir=run"]
    script, path = [site / "bin" / "hmip-lab"], {"PYTHONPATH": str(site)}
    done = run_command(*arguments, cwd=tmp_path, env=path, program=script)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "run" / "report.html").exists()
    assert str(site / "hmip_lab" / "conf") in (tmp_path / "run/.hydra/hydra.yaml").read_text()
