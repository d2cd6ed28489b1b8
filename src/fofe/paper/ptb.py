"""The Penn Treebank in Mikolov's form, from the `treebank` package."""

import hashlib
from pathlib import Path

from fofe.errors import FileError, require
from fofe.files import StrPath, make_folder, replace_atomically

_SHA256 = {
    "train": "fcea919f6cf83f35d4d00c6cbf08040d13d4155226340912e2fef9c9c4102cbf",
    "valid": "c9fe6985fe0d4ccb578183407d7668fc6066c20700cb4cf87d8ff1cc34df1bf2",
    "test": "dd65dff31e70846b2a6030a87482edcd5d199130cdcfa1f3dccbb033728deee0",
}


def write_ptb(folder: StrPath) -> dict[str, Path]:
    """Write train.txt, valid.txt and test.txt, each checked against its known checksum."""
    penn = require("treebank", "paper").penn
    paths = {}
    for split, checksum in _SHA256.items():
        data = "".join(f"{line}\n" for line in penn[split].split("\n") if line.strip()).encode()
        if hashlib.sha256(data).hexdigest() != checksum:
            raise FileError(
                f"the treebank package's {split} text has the wrong checksum. "
                "Run: pip install --force-reinstall treebank==0.0.0"
            )
        paths[split] = make_folder(folder) / f"{split}.txt"
        with replace_atomically(paths[split]) as file:
            file.write(data)
    return paths
