"""tests/release shows that the released names exist. These show that they reach today's."""

from dataclasses import replace

from edgebed.protocol.relay import Received, Sending
from edgebed.results.record import Record
from edgebed_cli.replays import Turn
from edgebed_loadgen.generators.leader import Followers


def test_a_renamed_class_is_the_same_under_its_released_path_and_name():
    from edgebed_loadgen.crew.leader import Crew

    assert Crew is Followers


def test_a_renamed_attribute_is_read_and_written_by_its_released_name():
    record = Record.empty(1)
    record.tape = []
    record.add(0, 0, 0.0, 0.1, 0.2, False)
    assert record.tape == record.unreported == [(0, 0, 0.0, 0.1, 0.2, False, 0)]


def test_a_renamed_argument_is_taken_by_either_name():
    assert Turn("lru", None, stage_on=print) == Turn("lru", None, target_on=print)
    assert replace(Record.empty(1), tape=[]).unreported == []


def test_the_generators_messages_keep_their_released_json():
    released = {"crew": "a1", "number": 1, "to": 2, "serial": 1, "letter": {"kind": "stop"}}
    sending = Sending(replay_id="a1", number=1, to=2, serial=1, message={"kind": "stop"})
    assert sending.model_dump() == released
    assert Sending.model_validate(released) == sending
    assert Received(now=0, messages=[], silent_s={}).model_dump() == {"now": 0, "letters": [], "silent_s": {}}
