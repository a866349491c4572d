"""PIT readers' protocols. A new family is one module here and one line in `MODELS`.

parser = MODELS["is1001-mc"].parser()
records = parser.feed(port.read(4096))

A family's `ReaderModel` names a parser (subclass `LineParser` for a text protocol), a simulator
(subclass `Terminal`), a pattern that identifies its logs, and its `Commands`, none of which may
erase or reset a reader. The property tests run on every model in `MODELS`.
"""

from firmware_bridge.readers import biomark, fs1001m, hpr_plus, orfid_legacy, orsr
from firmware_bridge.readers.lines import LineParser as Parser
from firmware_bridge.readers.model import ReaderModel, Simulator

MODELS: dict[str, ReaderModel] = {
    **biomark.MODELS,
    **fs1001m.MODELS,
    **hpr_plus.MODELS,
    **orfid_legacy.MODELS,
    **orsr.MODELS,
}

__all__ = ["MODELS", "Parser", "ReaderModel", "Simulator"]
