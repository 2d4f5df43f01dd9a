"""The fleet for RViz: the landmark map, and the graph drawn as a ring above it."""

import colorsys
import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from dpbm_ros.config.graph import Graph
from dpbm_ros.core.contracts import Matrix
from dpbm_ros.protocol.messages import Iterate, LinkState

WHITE, GREY = (1.0, 1.0, 1.0), (0.4, 0.4, 0.4)
GREEN, RED = (0.2, 0.8, 0.3), (0.9, 0.2, 0.2)
MOST_LABELS = 200
Colour = tuple[float, float, float]


def draw_fleet(
    graph: Graph, members: Mapping[int, Iterate], landmarks: Sequence[str], frame: str
) -> MarkerArray:
    """`landmarks` are the names of the points in x, or empty if x is no map."""
    count = len(graph.names)
    colours = [
        colorsys.hsv_to_rgb(i / count, 0.7, 1.0) if i in members else GREY for i in range(count)
    ]
    markers, centre, radius = [], np.zeros(3), 2.0
    maps = {i: _on_floor(it.x) for i, it in members.items() if it.x.size == 2 * len(landmarks)}
    if maps:
        mean = np.mean(list(maps.values()), axis=0)
        centre = mean.mean(axis=0)
        radius = max(float(np.linalg.norm(mean - centre, axis=1).max()), 0.5)
        own_colours = [colours[i] for i in maps for _ in landmarks]
        markers += [
            _shapes("landmarks", Marker.CUBE_LIST, mean, [WHITE] * len(mean), radius / 40),
            _shapes(
                "estimates",
                Marker.SPHERE_LIST,
                np.vstack(list(maps.values())),
                own_colours,
                radius / 50,
            ),
            *_labels("landmark names", landmarks, mean, radius / 20),
        ]
    angles = 2 * math.pi * np.arange(count) / count
    ring = centre + radius / 2 * np.column_stack([np.cos(angles), np.sin(angles), np.ones(count)])
    up = {
        (i, end.robot) for i, it in members.items() for end in it.links if end.state == LinkState.UP
    }
    ends = [robot for edge in graph.edges for robot in edge]
    states = [GREEN if {(i, j), (j, i)} <= up else RED for i, j in graph.edges for _ in range(2)]
    markers += [
        _shapes("robots", Marker.SPHERE_LIST, ring, colours, radius / 15),
        _shapes("links", Marker.LINE_LIST, ring[ends], states, radius / 100),
        *_labels("robot names", graph.names, ring, radius / 20),
    ]
    for marker in markers:
        marker.header.frame_id = frame
    return MarkerArray(markers=markers)


def _on_floor(x: Matrix) -> Matrix:
    return np.column_stack([x.reshape(-1, 2), np.zeros(x.size // 2)])


def _shapes(name: str, kind: int, places: Matrix, colours: Iterable[Colour], size: float) -> Marker:
    return Marker(
        ns=name,
        type=kind,
        scale=Vector3(x=size, y=size, z=size),
        color=_colour(WHITE),
        points=[Point(x=x, y=y, z=z) for x, y, z in places.tolist()],
        colors=[_colour(colour) for colour in colours],
    )


def _labels(name: str, texts: Sequence[str], places: Matrix, size: float) -> list[Marker]:
    labels: list[Marker] = []
    for text, (x, y, z) in zip(texts[:MOST_LABELS], places.tolist(), strict=False):
        label = Marker(ns=name, id=len(labels), type=Marker.TEXT_VIEW_FACING, text=text)
        label.pose.position, label.scale.z = Point(x=x, y=y, z=z + 1.5 * size), size
        label.color = _colour(WHITE)
        labels.append(label)
    return labels


def _colour(colour: Colour) -> ColorRGBA:
    return ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
