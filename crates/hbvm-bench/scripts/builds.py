"""What a first build costs, beside the last release: of `hbvmc`, and of a crate that uses the macro."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import LAST_RELEASE, ROOT, output_of, publish, sources_of_release, table, wall_time


def write_newcomer(folder: Path, checkout: Path) -> None:
    """Makes `folder` a crate with the README's example, which depends on the hbvm in `checkout`."""
    (folder / "src").mkdir()
    (folder / "src/main.rs").write_text((checkout / "README.md").read_text().split("```rust\n")[1].split("```")[0])
    dependency = f"hbvm.path = '{checkout / 'crates/hbvm'}'"
    (folder / "Cargo.toml").write_text(
        f"[package]\nname = 'newcomer'\nedition = '2024'\n[dependencies]\n{dependency}\n"
    )
    shutil.copy(checkout / "Cargo.lock", folder)


def seconds_to_build(folder: Path, *flags: str) -> float:
    """With the crates downloaded, and nothing built."""
    manifest = ["--manifest-path", folder / "Cargo.toml"]
    output_of("cargo", "fetch", *manifest)
    with tempfile.TemporaryDirectory() as target:
        return wall_time("cargo", "build", *manifest, "--target-dir", target, *flags)


def newcomer(checkout: Path, *flags: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        write_newcomer(Path(folder), checkout)
        return seconds_to_build(Path(folder), *flags)


def row(name: str, seconds: list[float]) -> list[str]:
    now, then = seconds
    return [name, f"{now:.0f}", f"{then:.0f}", f"{now / then:.2f}×"]


def measure() -> Iterator[list[str]]:
    checkouts = [ROOT, sources_of_release(LAST_RELEASE)]
    yield row("`hbvmc`", [seconds_to_build(checkout, "--release", "-p", "hbvmc") for checkout in checkouts])
    yield row("A crate with the README's example", [newcomer(checkout, "--release") for checkout in checkouts])
    yield row("That crate, unoptimised", [newcomer(checkout) for checkout in checkouts])


if __name__ == "__main__":
    publish("builds", table(["First build", "Seconds", "Last release", "Ratio"], measure()))
