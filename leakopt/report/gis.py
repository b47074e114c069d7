"""A result's map layers for GIS: one GeoPackage, and a GeoJSON file for each layer.

Every table that names nodes, links or valves becomes a layer, with its columns as attributes.
"""

import logging
import struct
import warnings
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from leakopt.errors import InputError
from leakopt.report.maps.atlas import leaks_on_pipes
from leakopt.report.maps.campaign import measured_at
from leakopt.report.maps.geography import Geography
from leakopt.results import Result

logger = logging.getLogger(__name__)

Shapes = list[Any]  # per row: a position, a line of them, or None
_ID_COLUMNS = ("valve", "pipe", "link", "node", "leak", "suspect")  # the first found places a row
_POINT, _LINE = 1, 2  # in well-known binary


def gis_files(result: Result, crs: str | None) -> dict[str, bytes]:
    """The files, by their names in the result folder. With a `crs`, GeoJSON is in WGS 84."""
    try:
        from pyogrio.errors import CRSError, DataLayerError
    except ImportError:
        remedy = 'Install leakopt with its `gis` extra: pip install ".[gis]"'
        raise InputError("map layers are written by pyogrio", remedy=remedy) from None
    geography = Geography(result)
    if not geography.nodes:
        remedy = "Give its nodes coordinates, and run the scenario again."
        raise InputError("the network file does not place its nodes", remedy=remedy)
    if unplaced := len(result.network_nodes) - len(geography.nodes):
        logger.warning("%d nodes have no usable coordinates, so no shape in GIS.", unplaced)
    if crs is None:
        logger.warning("No `crs` is given, so GIS cannot put these layers on a base map.")
    with TemporaryDirectory() as scratch:
        try:
            for name, table in {**result.tables, **_derived_tables(result)}.items():
                if name != "network_vertices" and (placed := _shapes(result, geography, table)):
                    _write(Path(scratch), name, table, *placed, crs)
        except (CRSError, DataLayerError, RuntimeError) as error:
            remedy = "Name the system of the network file's coordinates, as EPSG:27700."
            fault = f"the network's coordinates cannot be read as '{crs}': {error}"
            raise InputError(fault, key="crs", remedy=remedy) from None
        return {f"gis/{file.name}": file.read_bytes() for file in Path(scratch).iterdir()}


def _shapes(result: Result, geography: Geography, table: pd.DataFrame) -> tuple[str, Shapes] | None:
    """The type of geometry and the shapes, unless the table names no place."""
    column = next((each for each in _ID_COLUMNS if each in table), None)
    if column is None or table.empty:
        return None
    if "at" in table:
        return "Point", list(map(geography.on_link, table[column], table["at"]))
    if column in ("pipe", "link") or (leaks_on_pipes(result) and column in ("leak", "suspect")):
        return "LineString", list(map(geography.links.get, table[column]))
    places: Mapping[str, Any] = geography.valves if column == "valve" else geography.nodes
    return "Point", list(map(places.get, table[column]))


def _derived_tables(result: Result) -> dict[str, pd.DataFrame]:
    """What the maps show but no table lists by place."""
    tables, steps = {}, (result.plan or {}).get("steps", ())
    tables["plan_meters"] = pd.DataFrame(
        {"step": step["id"], "link": link, "at": at}
        for step in steps
        for link, at in measured_at(step)
    )
    tables["plan_valves"] = pd.DataFrame(
        {"step": step["id"], "valve": valve, "action": action}
        for step in steps
        for action in ("open", "close")
        for valve in step.get(action, ())
    )
    if "segment_members" in result.tables:
        links = result.segment_members.query("kind == 'link'")
        tables["segments"] = links[["id", "segment"]].rename(columns={"id": "link"})
    if "fit" in result.tables and "sensors" not in result.tables:
        for name, column, unit in (("sensors", "node", "m"), ("meters", "link", "L/s")):
            read = result.fit["sensor"][result.fit["unit"] == unit]
            tables[name] = pd.DataFrame({column: read.unique()})
    return tables


def _write(
    folder: Path, name: str, table: pd.DataFrame, kind: str, shapes: Shapes, crs: str | None
) -> None:
    from pyogrio.raw import write

    geometry = np.array([_well_known_binary(shape) for shape in shapes], dtype=object)
    columns = geometry, [_field(table[column]) for column in table], list(table)
    layer = {"layer": name, "geometry_type": kind, "crs": crs}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        version = {"VERSION": "1.2"}  # for older GIS
        write(str(folder / "layers.gpkg"), *columns, **layer, dataset_options=version)
        in_degrees = {"RFC7946": bool(crs)}
        write(str(folder / f"{name}.geojson"), *columns, **layer, layer_options=in_degrees)


def _field(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_numeric_dtype(column) and isinstance(column.dtype, np.dtype):
        return column.to_numpy()
    return np.array([None if pd.isna(value) else str(value) for value in column], dtype=object)


def _well_known_binary(shape: complex | np.ndarray | None) -> bytes | None:
    if shape is None:
        return None
    if isinstance(shape, np.ndarray):
        return struct.pack("<BII", 1, _LINE, len(shape)) + shape.astype("<c16").tobytes()
    return struct.pack("<BIdd", 1, _POINT, shape.real, shape.imag)
