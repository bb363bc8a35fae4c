"""`cargo install` from git and from packaged crates, and an IOC in Rust as a project of its own.

The git URL gives the last commit. Builds are unoptimised, and take their dependencies from the checkout's `target`.
"""

import os
import shutil
import subprocess
import tarfile

from harness import ROOT, Ioc, compile_routines, eventually

TARGET = ROOT / "target"
GIT = ROOT.as_uri()


def cargo(*arguments, cwd):
    environment = os.environ | {"CARGO_TARGET_DIR": str(TARGET)}
    subprocess.run(["cargo", *map(str, arguments)], cwd=cwd, env=environment, check=True)


def assert_works(program):
    with Ioc((str(program),)) as ioc:
        ioc.run("demo", "-S", probe="demo:setpoint")
        assert ioc.caget("demo:setpoint") == "demo:setpoint 40"
        assert "dlload" in compile_routines(ROOT / "examples/c-routine/power.c", ioc.folder, ioc.program)


def test_install_from_git(tmp_path):
    # Cargo would take what was built from the checkout for a build of the clone.
    cargo("clean", "--workspace", cwd=ROOT)
    cargo("install", "--debug", "--locked", "--root", tmp_path, "--git", GIT, "oxioc", cwd=tmp_path)
    assert_works(tmp_path / "bin/oxioc")


def test_the_rust_example_builds_as_a_project_of_its_own(tmp_path):
    (tmp_path / "src").mkdir()
    shutil.copy(ROOT / "examples/interrupt.rs", tmp_path / "src/main.rs")
    shutil.copy(ROOT / "Cargo.lock", tmp_path)
    package = '[package]\nname = "own-ioc"\nedition = "2024"\n[profile.dev]\ndebug = false\n'
    (tmp_path / "Cargo.toml").write_text(f'{package}[dependencies]\noxioc = {{ git = "{GIT}" }}\n')
    cargo("build", cwd=tmp_path)
    with Ioc((str(TARGET / "debug/own-ioc"),)) as ioc:
        ioc.run("-S", probe="pulses")
        eventually(lambda: int(ioc.caget("-t", "pulses")) > 0)


def test_install_from_packaged_crates(tmp_path):
    shutil.rmtree(TARGET / "package", ignore_errors=True)
    # The install builds every crate from its package, which is what verifying would do.
    cargo("package", "--workspace", "--offline", "--allow-dirty", "--no-verify", cwd=ROOT)
    crates = {}
    for package in TARGET.glob("package/*.crate"):
        with tarfile.open(package) as archive:
            archive.extractall(tmp_path, filter="data")
        crates[package.stem.rpartition("-")[0]] = tmp_path / package.stem
    program = crates.pop("oxioc")
    # The unpacked crates stand in for a registry.
    patches = [f'--config=patch.crates-io.{name}.path="{path}"' for name, path in crates.items()]
    options = ["--debug", "--config=profile.dev.debug=false", "--offline", "--root", tmp_path]
    cargo("install", *options, *patches, "--path", program, cwd=tmp_path)
    assert_works(tmp_path / "bin/oxioc")
