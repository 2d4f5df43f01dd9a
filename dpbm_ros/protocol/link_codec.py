"""Message version 2 for one end of one link: a method's records, and the names of their numbers."""

import numpy as np

from dpbm_ros.core.method import LinkMessage, Neighbour, Shared
from dpbm_ros.core.variables import DENSE, Variables
from dpbm_ros.protocol.codec import Received, joined_scales, split_scales
from dpbm_ros.protocol.envelopes import LinkIterate
from dpbm_ros.protocol.messages import Header, LinkReport, LinkStatus
from dpbm_ros.protocol.names import Layout, robot_id
from dpbm_ros.protocol.refusal import RefusedError

KEPT_LAYOUTS = 8  # more than can change while one message is on its way
_NOTHING = LinkMessage({}, np.empty(0), np.empty(0))


class LinkCodec:
    """For the link to `neighbour`, of a robot that shares things `like` so.

    Names go with each message until the neighbour's own are on the same variables. Both ends
    derive them alike, so that is soon, and it needs no acknowledgement of its own.
    """

    def __init__(self, neighbour: str, schema: int, like: Shared) -> None:
        self._neighbour, self._schema, self._like = neighbour, schema, like
        self._own = Layout({DENSE: like.x.size} if like.variables is None else {})
        self._known = {self._own.digest: self._own}
        self._theirs: int | None = None

    @property
    def is_agreed(self) -> bool:
        """Whether the last messages of both ends were on the same variables."""
        return self._theirs == self._own.digest

    def encode(self, header: Header, link: LinkStatus, shared: Shared) -> LinkIterate:
        """This robot's message. The header has its id."""
        name, dual = self._neighbour, None
        if shared.variables is None:
            x, extras = shared.x, shared.extras
            if shared.duals is not None:
                dual = shared.duals[name] if name in shared.duals else np.zeros(x.size)
        else:
            variables, x, dual, extras = shared.links.get(name, _NOTHING)
            self._follow(variables)
        report, own = LinkReport._make((robot_id(name), *link[:-1])), self._own
        names = None if self.is_agreed else own
        return LinkIterate(
            header, report, names, own.digest, x, dual, joined_scales(shared), extras
        )

    def decode(self, message: LinkIterate) -> Received | None:
        """The neighbour's message, less the link's terms, or None while its names are unknown."""
        header, like = message.header, self._like
        if header.schema != self._schema:
            raise RefusedError("from data with other columns, scaling or classes")
        self._theirs = message.layout
        if not (layout := self._known.get(message.layout) or message.names):
            return None
        is_dense = like.variables is None
        if is_dense and layout is not self._own:
            raise RefusedError("of another size")
        if message.x.size != layout.size or not self._has_sections(message):
            raise RefusedError("malformed")
        self._remember(layout)
        values = message.x, message.dual, *split_scales(message), message.extras
        version, variables = (header.boot, header.updates), None if is_dense else layout.variables
        return Received(header, message.link, Neighbour(0.0, *values, *version, variables))

    def _has_sections(self, message: LinkIterate) -> bool:
        like, dual = self._like, message.dual
        if like.variables is not None:
            return dual is not None
        is_dual_right = like.duals is None if dual is None else dual.size == like.x.size
        return is_dual_right and message.scales.size == len(like.estimates) + like.candidate.size

    def _follow(self, variables: Variables) -> None:
        if variables is not self._own.variables and (variables or self._own.variables):
            self._own = Layout(variables)
            self._remember(self._known.get(self._own.digest, self._own))

    def _remember(self, layout: Layout) -> None:
        self._known[layout.digest] = self._known.pop(layout.digest, layout)
        if len(self._known) > KEPT_LAYOUTS:
            del self._known[next(iter(self._known))]
