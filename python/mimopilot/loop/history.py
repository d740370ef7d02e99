"""An end's record of the pilots and the CSI that it has made, in which it looks up their ids."""

import threading
from collections import OrderedDict
from typing import Any

import numpy as np

from ..dsp.precoder import FORMS, MIXING, precoder_for
from ..model.frame_format import FrameFormat
from ..model.link import Link, modes_of
from .precoding import make_precoder
from .records import CsiFeedback, Feedback, PilotFeedback, Pilots, Precoder

_MOST_ENTRIES, _SPARE_FRAMES = 4096, 31
HEADER_IDS = 2**24  # a header carries an id modulo this


class FeedbackHistory:
    """Keeps what was last sent back or last used, and the first pilots for ever."""

    def __init__(self, link: Link, frame_format: FrameFormat, first_pilots: Pilots) -> None:
        self._link, self._first = link, first_pilots
        self._entries: OrderedDict[tuple[type, int], Any] = OrderedDict()
        size = link.mean.size * link.n_tx + modes_of(link).cov.size * link.n_rx
        # While an entry is under way, each frame enters pilots and CSI, and uses older ones.
        under_way = 4 * (max(frame_format.lag, frame_format.max_in_flight) + _SPARE_FRAMES)
        self._most = max(min(_MOST_ENTRIES, 2**21 // size), under_way)
        self._lock = threading.Lock()  # a redesign may be entered from beside the samples

    def enter(self, feedback: Feedback) -> None:
        entry = feedback.pilots if isinstance(feedback, PilotFeedback) else feedback
        if not isinstance(entry, CsiFeedback | Pilots):
            return
        key = type(entry), entry.id % HEADER_IDS
        with self._lock:
            self._entries[key] = entry
            self._entries.move_to_end(key)
            if len(self._entries) > self._most:
                self._entries.popitem(last=False)

    def pilots(self, pilot_id: int) -> Pilots | None:
        is_first = pilot_id == self._first.id % HEADER_IDS
        return self._first if is_first else self._look_up(Pilots, pilot_id)

    def precoder(self, csi_id: int, form: str) -> Precoder | None:
        """The one that the sending end made from this feedback. A user's has to be measured."""
        feedback = self._look_up(CsiFeedback, csi_id)
        if form == MIXING:
            return Precoder(np.empty(0), form, csi_id, feedback and feedback.frame)
        if (csi_id and not feedback) or (form in FORMS and self._link.n_tx < self._link.n_rx):
            return None
        return make_precoder(self._link, precoder_for(form, self._link), feedback)

    def _look_up(self, kind: type, number: int) -> Any:
        with self._lock:
            if (key := (kind, number)) in self._entries:
                self._entries.move_to_end(key)
            return self._entries.get(key)


class IdsAlone:
    """In place of a history, for a user. Its headers have the users served in place of a CSI."""

    def enter(self, feedback: Feedback) -> None:
        """There is nothing to keep."""

    def pilots(self, pilot_id: int) -> Pilots:
        return Pilots(np.empty(0), pilot_id, None)

    def precoder(self, csi_id: int, form: str) -> Precoder:
        return Precoder(np.empty(0), form, csi_id, served=csi_id)
