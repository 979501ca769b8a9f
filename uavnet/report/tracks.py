"""Paths coloured by their margin, as KML or GeoJSON, to open beside a mission plan."""

import json
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import numpy as np

from uavnet.campaign.margins import Margins
from uavnet.formats.geodesy import Place
from uavnet.formats.maps.coordinates import DEGREES, Array, from_frame
from uavnet.report.margins import Piece, pieces

_WIDTH = 4


def save_tracks(flows: list[Margins], origin: Place, path: Path) -> None:
    """The path of each flow's mover. Heights are above the sea if the origin's is known, and else above the origin."""
    if path.suffix.lower() == ".kml":
        ElementTree(_kml(flows, origin)).write(path, encoding="utf-8", xml_declaration=True)
    else:
        features = [_feature(flow, piece, origin) for flow in flows for piece in pieces(flow)]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")


def _feature(flow: Margins, piece: Piece, origin: Place) -> dict[str, Any]:
    """`stroke` is the colour in the simplestyle convention."""
    places = _places(piece.positions_m, origin)
    line = {"type": "LineString", "coordinates": places}
    properties = {
        "flow": flow.title,
        "node": flow.mover,
        "link": piece.grade.label,
        "start_s": round(piece.times_s[0], 3),
        "end_s": round(piece.times_s[-1], 3),
        "least_margin_db": piece.least_margin_db,
        "stroke": piece.grade.colour,
        "stroke-width": _WIDTH,
    }
    geometry = line if len(places) > 1 else {"type": "Point", "coordinates": places[0]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def _kml(flows: list[Margins], origin: Place) -> Element:
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(root, "Document")
    for flow in flows:
        folder = SubElement(document, "Folder")
        SubElement(folder, "name").text = "".join(filter(str.isprintable, flow.title))
        for piece in pieces(flow):
            mark = SubElement(folder, "Placemark")
            SubElement(mark, "name").text = f"{piece.times_s[0]:.0f} to {piece.times_s[-1]:.0f} s: {piece.grade.label}"
            if piece.least_margin_db is not None:
                SubElement(mark, "description").text = f"The least margin is {piece.least_margin_db:.1f} dB."
            style = SubElement(SubElement(mark, "Style"), "LineStyle")
            SubElement(style, "color").text = "ff" + bytes.fromhex(piece.grade.colour[1:])[::-1].hex()  # aabbggrr
            SubElement(style, "width").text = str(_WIDTH)
            places = _places(piece.positions_m, origin)
            shape = SubElement(mark, "LineString" if len(places) > 1 else "Point")
            SubElement(shape, "altitudeMode").text = "relativeToGround" if origin.altitude_m is None else "absolute"
            SubElement(shape, "coordinates").text = " ".join("{:.7f},{:.7f},{:.1f}".format(*place) for place in places)
    return root


def _places(positions_m: Array, origin: Place) -> list[list[float]]:
    """Longitude, latitude and height, with a place at which the node rests given once."""
    east_m, north_m, up_m = positions_m[np.append(True, np.diff(positions_m, axis=0).any(axis=1))].T
    longitudes, latitudes = from_frame(east_m, north_m, DEGREES, origin)
    heights_m = up_m + (origin.altitude_m or 0.0)
    return np.column_stack([longitudes.round(7), latitudes.round(7), heights_m.round(1)]).tolist()
