import os
import re
import shutil
import subprocess

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import jaxdsge as dsge
from jaxdsge.cli.report import report

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(fit, tmp_path_factory):
    fit.save(folder := tmp_path_factory.mktemp("runs") / "run")
    return folder


def test_the_page_opens_with_its_verdict_and_stands_alone(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert page.index("Simulated data.") < page.index("The chains have converged") < page.index("<h2>Main responses")
    assert all(address.startswith(("data:", "#")) for address in re.findall(r'(?:src|srcset|href)="([^"]*)', page))
    assert "<script" not in page and "&lt;script&gt;" in page and "<b>R$" not in page
    assert 'class="notice"' not in page


def test_it_holds_the_calibration_and_every_response(folder, fit):
    assert pd.read_csv(folder / "tables" / "calibration.csv", index_col=0).loc["sd_own_SP", "value"] == 0.6
    peaks = re.findall(
        r"largest in period 0: (\S+) |does not respond", (folder / "report.html").read_text(encoding="utf-8")
    )
    assert peaks == ["1", "1", "0.6", "", "", "0.5"]  # by shock and region


def test_figures_and_tables_are_files_too(folder, fit):
    assert (folder / "responses.png").read_bytes().startswith(b"\x89PNG")
    assert (folder / "figures" / "decomposition.pdf").read_bytes().startswith(b"%PDF")
    assert [file.stem for file in sorted(folder.glob("figures/responses_*"))] == ["responses_2", "responses_3"]
    assert r"rho\_SP" in (folder / "tables" / "parameters.tex").read_text()
    table = pd.read_csv(folder / "tables" / "parameters.csv", index_col=0)
    pd.testing.assert_series_equal(table["mean"], fit.summary()["mean"])


def test_the_command_rebuilds_the_page_and_overwriting_keeps_a_users_files(folder, fit, model_file, tmp_path):
    fit.save(tmp_path, report=False)
    (app := typer.Typer()).command()(report)
    result = CliRunner().invoke(app, [str(tmp_path), "--model", str(model_file)], catch_exceptions=False)
    assert result.stdout.strip() == str(tmp_path / "report.html")
    assert (tmp_path / "tables" / "forecasts.tex").read_text() == (folder / "tables" / "forecasts.tex").read_text()
    (mine := tmp_path / "figures" / "mine.pdf").touch()
    fit.save(tmp_path, overwrite=True, report=False)
    assert [*tmp_path.glob("*/*"), *tmp_path.glob("*.html")] == [mine]


def test_a_doubtful_run_says_so_and_what_it_leaves_out(fit, tmp_path):
    short = fit.thin(4)
    short._info = fit.info | {"warnings": ["The chains disagree."]}
    page = dsge.report.write_report(short, tmp_path).read_text(encoding="utf-8")
    assert "Do not rely on this run" in page and "The chains disagree." in page and "have converged" not in page
    assert "Left out: Bridge sampling needs" in page


@pytest.mark.parametrize("width", [1300, 360])
def test_in_a_browser_every_image_loads_and_nothing_overflows(folder, tmp_path, width):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    # A frame, since a headless window cannot be as narrow as a phone.
    (tmp_path / "frame.html").write_text(
        f'<iframe width="{width}" src="{(folder / "report.html").as_uri()}" onload="const d = this.contentDocument, '
        "root = d.documentElement; document.title = [d.images.length, [...d.images].filter(i => i.naturalWidth).length,"
        ' root.scrollWidth - root.clientWidth].join()"></iframe>'
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync allow-file-access-from-files dump-dom" + " no-sandbox" * (
        hasattr(os, "geteuid") and os.geteuid() == 0
    )
    command = [browser, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = subprocess.run([*command, (tmp_path / "frame.html").as_uri()], capture_output=True, text=True, timeout=120)
    assert re.findall("<title>(.*)</title>", shown.stdout) == ["9,9,0"]
