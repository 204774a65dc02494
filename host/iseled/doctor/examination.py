"""Lets a chain's LEDs prove the protocol, with Reset, Init and Read_Temp alone.

If the code table is wrong, LEDs may read another instruction than we send, and some instructions
write their calibration. What keeps this safe is the order:

1. Init comes first. LEDs without an address take nothing else, whatever they read.
2. The first Init to be answered also tests Reset's word: see `addresses.opening`.
3. Reset is sent in the LEDs' own words. If our code lacks one of those, the examination ends.
4. Read_Temp comes last, and only if every word of it is confirmed.

A chain that answers no Init may have its addresses already, and gets a Reset on trust. If this
library gave it those addresses, its LEDs have passed the test in step 2.
"""

from dataclasses import dataclass, field

from ..engine.batch_builder import Request
from ..engine.timing import TO_THE_PIN_SECONDS, Timing
from ..link.format import MAX_ARGUMENT
from ..protocol import line
from . import addresses
from .asking import Answer, combine, longest_patience
from .evidence import ADDRESS_SHIFT, Reply, Table, Trial, our_crc_words, spell, words_of
from .inference import Knowledge, Verdict, infer
from .probe import Probe, Timings, pack, unpack
from .tap import pause

#: Until LEDs have answered, all but the first Init wait for a chain of this length.
USUAL_LEDS = 32
_MOST_SEARCHED = 256
_MOST_SURVEYED = 64
# So many refusals in a row are the mark of another CRC, not of a wrong word.
_REFUSALS_OF_ANOTHER_CRC = 8
_HEARINGS = 4
# The first is the reported wait. A shorter one is never tried.
RESET_WAITS = (0.002, 0.003, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_BOTH = (False, True)


@dataclass
class Observations:
    """None stands for what was not tried."""

    #: What the first Init showed of the line.
    first: Answer
    recorded: bool
    timings: Timings
    inits: int = 0
    leds: int = 0
    trials: list[Trial] = field(default_factory=list)
    knowledge: Knowledge = field(default_factory=Knowledge)
    #: How many Inits got other replies each time.
    unsteady: int = 0
    reset_is_safe: bool = True
    reset_wait: float | None = None
    #: By whether it has a CRC.
    reset_works: dict[bool, bool] = field(default_factory=dict)
    readdresses: bool | None = None
    read_answered: dict[bool, bool] = field(default_factory=dict)
    enumerated: bool = False


class Examination:
    def __init__(self, probe: Probe, expected_leds: int | None) -> None:
        self._probe = probe
        self._chain = chain = probe.tap.chain
        self._timing: Timing = chain.timing
        self._usual_leds = expected_leds or min(USUAL_LEDS, chain.timing.max_leds)
        self._reset, self._read, self._init = (
            pack(chain.request(chain.command(name))) for name in ("reset", "read_temp", "init")
        )
        self._patience = chain.timing.first_reply_seconds(init=True)
        self._reset_seconds = chain.timing.reset_seconds
        #: The latest table that fitted.
        self._table: Table = [None] * 16
        self._search: addresses.CrcSearch | None = None
        #: Refusals count as evidence only when an answer shows that the LEDs were ready.
        self._refused: list[Trial] = []
        self._addressed = False

    def run(self) -> Observations:
        self._chain.framebuffer.forget()
        self._chain.leds = None
        first = self._probe.ask(unpack(self._at(1)), self._patience)
        self._seen = seen = Observations(first, self._probe.tap.records, self._probe.timings, 1)
        if first.count >= MAX_ARGUMENT or not (first.count or first.read_back):
            return seen
        contact = Trial(self._at(1), first.count, first.replies)
        if not (contact := contact if contact.count else self._find_contact(contact)):
            return seen
        seen.leds, self._addressed = contact.count, True
        self._learn([contact])
        seen.reset_is_safe = self._may_reset()
        if self._calibrate(contact.packed):
            self._survey(contact.packed)
            self._finish()
        else:
            seen.enumerated = contact.packed == self._at(1)
        return seen

    def _at(self, address: int) -> int:
        """Init in the LEDs' own words, but for the address, which is free."""
        spelt = spell(self._init, line.COMMAND.field_nibbles, self._table) or self._init
        return spelt & ~(0xFFF << ADDRESS_SHIFT) | address << ADDRESS_SHIFT

    def _resets(self, crcs: tuple[bool, ...] = _BOTH) -> list[Request]:
        spelt = spell(self._reset, line.COMMAND.field_nibbles, self._table)
        if spelt is None or not self._seen.reset_is_safe:
            return []
        return [unpack(spelt, crc=crc) for crc in crcs]

    def _ask(self, request: Request, resets: list[Request], *, check: bool = False) -> Answer:
        return self._probe.ask(
            request, self._patience, resets=resets, reset_seconds=self._reset_seconds, check=check
        )

    def _try(self, packed: int, resets: list[Request] | None = None) -> Trial:
        self._seen.inits += 1
        answer = self._ask(unpack(packed), resets or [])
        return Trial(packed, answer.count, answer.replies)

    def _learn(self, trials: list[Trial]) -> None:
        seen = self._seen
        seen.trials += trials
        seen.knowledge = infer(seen.trials)
        if seen.knowledge.addresses_count:
            self._table = seen.knowledge.table
        instruction = unpack(self._reset).instruction
        if seen.knowledge.word(instruction) == Verdict.CONTRADICTED:
            seen.reset_is_safe &= self._table[instruction] is not None

    def _find_contact(self, first: Trial) -> Trial | None:
        """The first Init that is answered. Fresh LEDs, then lit ones, another CRC, slow ones."""
        timing, full = self._timing, self._patience
        short = timing.first_reply_seconds(self._usual_leds, init=True)
        self._refused, self._patience = [first], short
        for address in addresses.opening(self._init, unpack(self._reset).instruction)[1:]:
            if contact := self._attempt(address):
                return contact

        self._refused, self._patience = [], full
        if contact := self._attempt(1, self._resets()):
            return contact

        self._patience = short
        self._search = addresses.CrcSearch(self._init, self._usual_leds)
        while len(self._refused) < _MOST_SEARCHED and (found := self._search.next(self._refused)):
            if contact := self._attempt(found):
                return contact

        waited = len(self._refused) * short
        self._probe.tap.run(pause(self._chain, timing.deaf_seconds - waited))
        self._search, self._refused, self._patience = None, [], longest_patience(self._chain)
        self._reset_seconds = max(self._reset_seconds, min(RESET_WAITS[-1], self._patience))
        return self._attempt(1, self._resets())

    def _attempt(self, address: int, resets: list[Request] | None = None) -> Trial | None:
        trial = self._try(self._at(address), resets)
        if not trial.count:
            self._refused.append(trial)
            return None
        if (last := trial.replies[-1:]) and last[0] and not last[0].is_from(trial.fields[1:4]):
            for earlier in self._refused:
                if trial.first_led and trial.first_led.is_from(earlier.fields[1:4]):
                    self._patience = longest_patience(self._chain)  # they answered late
                    return Trial(earlier.packed, trial.count)
        return trial

    def _may_reset(self) -> bool:
        """Refused Inits cast doubt on Reset's word if their CRC has it."""
        known, instruction = self._seen.knowledge, unpack(self._reset).instruction
        if self._table[instruction] is not None:
            return True
        word, before = line.CODE[instruction], line.CODE[instruction - 1]
        without = sum(word not in trial.crc for trial in self._refused)
        return known.word(instruction) != Verdict.CONTRADICTED and (
            without == len(self._refused)
            or without >= addresses.WITHOUT_RESET_WORD
            or self._search is not None
            or (before, word) in known.deduction.successions
        )

    def _calibrate(self, good: int) -> bool:
        """Finds how to have the LEDs take another Init, and tells whether there is a way."""
        seen, patient = self._seen, self._patience
        if self._resets():
            for wait in RESET_WAITS:
                self._reset_seconds = wait + TO_THE_PIN_SECONDS
                if (again := self._try(good, self._resets())).count:
                    seen.reset_wait, seen.leds = wait, max(seen.leds, again.count)
                    break
            else:
                seen.reset_works = dict.fromkeys(_BOTH, False)
                return False
            self._patience = self._timing.first_reply_seconds(seen.leds, init=True)
            if not self._try(good, self._resets()).count:
                self._probe.tap.run(pause(self._chain, patient))
                self._patience = patient
        seen.readdresses = self._try(good).count > 0
        if seen.reset_wait and not seen.readdresses:
            for crc in _BOTH:
                seen.reset_works[crc] = self._try(good, self._resets((crc,))).count > 0
        return bool(seen.reset_wait or seen.readdresses)

    def _hear(self, packed: int, *, check: bool = False) -> Answer:
        seen = self._seen
        quick = seen.reset_works.get(False) and not seen.knowledge.nibbles(Verdict.CONTRADICTED)
        needed = self._addressed and not seen.readdresses
        resets = self._resets((False,) if quick else _BOTH) if needed else []
        seen.inits += 1
        answer = self._ask(unpack(packed), resets, check=check)
        self._addressed = answer.count > 0
        return answer

    def _hear_fully(self, packed: int) -> Trial:
        if self._seen.recorded:
            answer = self._hear(packed)
            return Trial(packed, answer.count, answer.replies)
        checked = self._hear(packed, check=True)
        if all(checked.replies):
            return Trial(packed, checked.count, checked.replies)
        return Trial(packed, checked.count, combine(checked, self._hear(packed)))

    def _as_reported(self, trial: Trial) -> bool:
        def expected(n: int, reply: Reply | None) -> bool:
            fields = reply and reply.known_fields
            return bool(reply and fields) and reply == Reply(
                words_of(trial.address + trial.count - 1 - n, 3) + (fields or ())[3:],
                *our_crc_words(line.REPLY, fields or ()),
            )

        return trial.count == self._seen.leds and all(
            map(expected, range(trial.count), trial.replies)
        )

    def _hear_steadily(self, packed: int) -> Trial:
        """A surprise is believed only if it repeats, since noise can make any."""
        trial = self._hear_fully(packed)
        for _ in range(_HEARINGS - 1):
            if self._as_reported(trial) or (not trial.count and self._searching()):
                return trial
            before, trial = trial, self._hear_fully(packed)
            kept = min(len(before.replies), len(trial.replies))
            if (before.count, before.replies[:kept]) == (trial.count, trial.replies[:kept]):
                return trial._replace(replies=trial.replies[:kept])
        if self._as_reported(trial):
            return trial
        self._seen.unsteady += 1
        return Trial(packed, self._seen.leds)

    def _searching(self) -> bool:
        verdict = self._seen.knowledge.command_crc.verdict
        doubted = self._search is not None or len(self._refused) >= _REFUSALS_OF_ANOTHER_CRC
        return verdict == Verdict.CONTRADICTED or (doubted and verdict != Verdict.CONFIRMED)

    def _note(self, trial: Trial) -> None:
        if trial.count:
            self._learn([*self._refused, trial])
            self._refused = []
        else:
            self._refused.append(trial)

    def _survey(self, good: int) -> None:
        seen = self._seen
        # What the search found refused counts, unless the LEDs were only deaf for a while.
        if self._search is None or self._hear(self._refused[0].packed).count:
            self._search, self._refused = None, []
        self._note(self._hear_steadily(good))
        searched = surveyed = 0
        while seen.knowledge.addresses_count and (seen.readdresses or self._resets()):
            trials = seen.trials + self._refused
            address = None
            if self._searching():
                self._search = self._search or addresses.CrcSearch(self._at(0), seen.leds)
                address, searched = self._search.next(trials), searched + 1
            if not address and seen.knowledge.command_crc.verdict != Verdict.CONTRADICTED:
                address = addresses.most_telling(self._at(0), trials, seen.knowledge, seen.leds)
                surveyed += 1
            if not address or searched > _MOST_SEARCHED or surveyed > _MOST_SURVEYED:
                break
            self._note(self._hear_steadily(self._at(address)))
        if self._refused:
            self._note(self._hear_steadily(good))

    def _enumerate(self) -> bool:
        first = spell(1, 3, self._table)
        return first is not None and any(self._hear(self._at(first)).count for _ in range(2))

    def _is_read(self, *, crc: bool = True, resets: list[Request] | None = None) -> bool:
        return self._ask(unpack(self._read, crc=crc), resets or []).count > 0

    def _finish(self) -> None:
        seen = self._seen
        seen.enumerated = self._enumerate()
        if not seen.enumerated:
            if self._addressed:  # so that the next run need not send a Reset on trust
                self._ask(unpack(self._at(1)), self._resets())
            return
        read = Trial(self._read, 0)
        sound = all(self._table[line.CODE.index(word)] == word for word in read.fields + read.crc)
        if not sound or seen.knowledge.command_crc.verdict != Verdict.CONFIRMED:
            return
        usual, self._patience = self._patience, longest_patience(self._chain)
        seen.read_answered[True] = self._is_read() or self._is_read()
        if not seen.read_answered[True]:
            seen.read_answered[False] = self._is_read(crc=False)
        self._patience = usual
        if seen.readdresses and seen.read_answered[True] and self._resets():
            for crc in _BOTH:
                seen.reset_works[crc] = not self._is_read(resets=self._resets((crc,)))
                seen.enumerated = self._enumerate()
