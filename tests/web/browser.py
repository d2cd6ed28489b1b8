"""What the tests of the JavaScript module and of its page share. `make web-test` runs them."""

import json
import os
from pathlib import Path

import pytest
from conftest import finished

MODULE = Path(os.environ.get("FOFE_WEB_MODULE", "")).resolve()
ROOT = Path(__file__).parents[2]
needs_module = pytest.mark.skipif(
    "FOFE_WEB_MODULE" not in os.environ, reason="`make web-test` runs it"
)


def in_node(path, body, given=None):
    """The result of a function's body, which sees `fofe`, `bytes`, `model` and `given`."""
    script = f"""
        import * as fofe from {json.dumps((MODULE / "fofe.js").as_uri())};
        import {{ readFileSync }} from "node:fs";
        const bytes = readFileSync({json.dumps(str(path))}), model = await fofe.open(bytes);
        const given = JSON.parse(readFileSync(0, "utf8"));
        console.log(JSON.stringify(await (async () => {{ {body} }})()));
    """
    command = ["node", "--input-type=module", "--eval", script]
    return json.loads(finished(command, input=json.dumps(given)).ok)
