"""Installs a wheel or a git URL in a new environment, outside the checkout, and uses it there.

A wheel gets no compiler. For `fofe demo`, the extras are borrowed from the Python that runs this.
"""

import argparse
import os
import subprocess
import sys
import sysconfig
import tempfile
import venv
from pathlib import Path


def check_demo(fofe, site, whole, **where):
    bare = subprocess.run([fofe, "demo"], capture_output=True, text=True, **where)
    advice = f"{fofe.with_name('python')} -m pip install 'fofe[paper]'"
    assert bare.returncode == 1 and advice in bare.stderr, bare.stderr

    # A folder that a .pth file names comes after the environment's own.
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    if whole:
        subprocess.run([fofe, "demo"], check=True, **where)
        return
    command = [fofe, "demo", "--threads", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **where) as demo:
        for line in demo.stderr:
            print(line, end="")
            if "tokens/s" in line:
                demo.kill()
                return
    sys.exit("the demo ended before it trained")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", help="a wheel, or a URL such as git+file:///path/to/checkout")
    parser.add_argument("--whole-demo", action="store_true", help="or else stop once it trains")
    arguments = parser.parse_args()
    is_wheel = arguments.source.endswith(".whl")
    with tempfile.TemporaryDirectory() as folder:
        venv.create(home := Path(folder, "venv"), symlinks=True, with_pip=True)
        python, env = home / "bin" / "python", os.environ | {"FOFE_CACHE": folder}
        env.pop("PYTHONPATH", None)
        if is_wheel:
            env["PATH"] = str(python.parent)
        source = os.path.abspath(arguments.source) if is_wheel else arguments.source
        where = {"cwd": folder, "env": env}
        install = [python, "-m", "pip", "install", "--quiet", "--no-compile", source]
        subprocess.run(install, check=True, **where)
        subprocess.run([python, Path(__file__).resolve().with_name("use.py")], check=True, **where)
        (site,) = home.glob("lib/*/site-packages")
        check_demo(python.with_name("fofe"), site, arguments.whole_demo, **where)
    print(f"{arguments.source} installs and runs")


if __name__ == "__main__":
    main()
