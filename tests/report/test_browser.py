import json
import os
import re
import shutil
import subprocess

import pytest
from report.support import NODES

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = [
    *["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"],
    *["--disable-background-networking", "--disable-component-update"],
    *["--host-resolver-rules=MAP * ~NOTFOUND", "--enable-logging=stderr", "--dump-dom"],
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
# Uses every map as a reader would, follows a campaign to the node sought, and logs what it saw.
READER = """<script>addEventListener("load", () => {
  const seen = {page: location.pathname.split("/").pop(), found: [], inked: []};
  seen.broken = [...document.images].filter((image) => !image.naturalWidth).length;
  for (const map of document.querySelectorAll(".map")) {
    const canvas = map.querySelector(".view canvas"), form = map.querySelector("form");
    const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    seen.inked.push(pixels.data.some(Boolean));
    form.querySelector("input").value = SOUGHT;
    for (const button of form.querySelectorAll("button")) button.click();
    const box = canvas.getBoundingClientRect();
    for (let n = 0; n < 100; n++) {
      const at = {clientX: box.x + box.width * n / 100, clientY: box.y + box.height / 2};
      canvas.dispatchEvent(new PointerEvent("pointermove", at));
    }
    seen.pointed = map.querySelector(".view span").textContent;
    canvas.dispatchEvent(new PointerEvent("pointermove", {buttons: 1}));
    seen.found.push(form.querySelector("output").textContent);
    const parts = () => [...map.querySelectorAll(".stage button[style]")];
    const holder = () => parts().find((button) => button.textContent.includes("with"));
    while (parts().length) (holder() ?? parts()[0]).click();
    seen.end = map.querySelector(".stage b")?.textContent ?? seen.end;
  }
  console.log(JSON.stringify(seen));
});</script>"""


@pytest.mark.skipif(not CHROMIUM, reason="chromium is not on PATH")
@pytest.mark.slow
def test_every_kind_of_page_works_in_chromium_without_a_console_error(results, tmp_path):
    sought = NODES[2]
    reader = READER.replace("SOUGHT", json.dumps(sought).replace("<", r"\x3c"))
    for name, result in results.items():
        (tmp_path / name).with_suffix(".html").write_bytes(
            (result.folder / "report.html").read_bytes() + reader.encode()
        )
    frames = (f'<iframe src="{name}.html" width="900" height="700"></iframe>' for name in results)
    (tmp_path / "all.html").write_text("<!DOCTYPE html>" + "".join(frames))
    profile, address = f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "all.html").as_uri()
    done = subprocess.run([CHROMIUM, *FLAGS, profile, address], capture_output=True, timeout=300)

    messages = re.findall(r':CONSOLE.*?\] "(.*)", source', done.stderr.decode(errors="replace"))
    assert [message for message in messages if not message.startswith('{"page"')] == []
    seen = {each["page"].removesuffix(".html"): each for each in map(json.loads, messages)}
    assert seen.keys() == results.keys()
    for name, page in seen.items():
        assert page["broken"] == 0 and all(page["inked"])
        assert set(page["found"]) == (set() if name == "sweep" else {f"Ringed: node {sought}."})
    assert seen["flow"]["pointed"]
    assert seen["flow"]["end"] == f"Narrowed to 1 node ({sought}). "
