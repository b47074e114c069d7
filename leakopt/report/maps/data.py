"""Maps as the data that the page's script draws."""

from typing import Any

import numpy as np

from leakopt.report.maps.atlas import Atlas, Map
from leakopt.report.maps.layers import Layer
from leakopt.report.palette import GROUPS, SLATE

_GRID = 100_000  # positions across the network: whole numbers are short


def network_data(atlas: Atlas) -> dict[str, Any]:
    """What all of a page's maps share."""
    nodes = atlas.node_layer("", atlas.nodes.index, colour=SLATE, size=2.5)
    links, *sources = map(_layer_data, atlas.network_layers())
    return {"nodes": _layer_data(nodes), "links": links, "sources": sources, "colours": GROUPS}


def map_data(shown: Map) -> dict[str, Any]:
    if not (campaign := shown.campaign):
        layers = [_layer_data(layer) for layer in shown.layers if layer.names]
        return {"title": shown.legend_title, "layers": layers}
    plan = {
        "noun": campaign.noun,
        "suspects": _layer_data(campaign.suspects),
        "marks": [_layer_data(layer) for layer in campaign.marks],
        "stages": [
            [s.suspects.start, s.suspects.stop, s.children, s.action.text, s.action.marks]
            for s in campaign.stages
        ],
    }
    return {"title": "", "layers": [], "campaign": plan}


def _layer_data(layer: Layer) -> dict[str, Any]:
    xy = np.stack([layer.places.real, layer.places.imag], axis=-1)
    return {
        "label": layer.label,
        "names": list(layer.names),
        "notes": list(layer.notes),
        "places": (xy * _GRID).round().astype(int).reshape(-1, 2 + 2 * layer.is_lines).tolist(),
        "colour": layer.colour,
        "size": round(layer.size, 2),
        "marker": "line" if layer.is_lines else layer.marker,
        "hollow": layer.hollow,
        "isClass": layer.is_class,
        "named": layer.named,
    }
