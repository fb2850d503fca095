"""Keeps the module paths, names and arguments of earlier releases working. Edgebed itself uses today's."""

import sys
from collections.abc import Callable, Sequence
from functools import reduce, wraps
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from inspect import signature
from types import ModuleType
from typing import Any

MOVED: dict[str, tuple[str, ...]] = {
    "edgebed.anticipation": ("edgebed.placement.anticipate",),
    "edgebed.cache_status": ("edgebed.protocol.cache_status",),
    "edgebed.catalog": ("edgebed.model.catalog",),
    "edgebed.content": ("edgebed.protocol.generated_content",),
    "edgebed.content_folder": ("edgebed.protocol.content_folder",),
    "edgebed.core.link_queue": ("edgebed.core.shared_link",),
    "edgebed.counters": ("edgebed.model.counters",),
    "edgebed.director": ("edgebed.core.director",),
    "edgebed.document": ("edgebed.results.file",),
    "edgebed.edge_figures": ("edgebed.model.counters",),
    "edgebed.events": ("edgebed.model.events",),
    "edgebed.eviction.heap": ("edgebed.core.structures.heap",),
    "edgebed.eviction.queue": ("edgebed.eviction.structures.queue",),
    "edgebed.eviction.structures.counts": ("edgebed.core.structures.counts",),
    "edgebed.eviction.structures.heap": ("edgebed.core.structures.heap",),
    "edgebed.future": ("edgebed.traces.future",),
    "edgebed.hierarchy": ("edgebed.simulation.hierarchy", "edgebed.simulation.bulk"),
    "edgebed.network": ("edgebed.core.policy_view",),
    "edgebed.node": ("edgebed.core.node",),
    "edgebed.options": ("edgebed.plugins.spec",),
    "edgebed.pauses": ("edgebed.core.director",),
    "edgebed.placement.anticipate": ("edgebed.placement.anticipate.planner",),
    "edgebed.placement.ccsb": ("edgebed.placement.ccsb.planner",),
    "edgebed.placement.knapsack": ("edgebed.placement.knapsack.planner",),
    "edgebed.placement.knapsack_solver": ("edgebed.placement.knapsack.solver",),
    "edgebed.plan": ("edgebed.model.plan",),
    "edgebed.policy": ("edgebed.plugins.policy",),
    "edgebed.policy_spec": ("edgebed.plugins.spec",),
    "edgebed.protocol.crew": ("edgebed.protocol.relay",),
    "edgebed.registry": ("edgebed.plugins.registry",),
    "edgebed.results": ("edgebed.results.figures", "edgebed.results.latency"),
    "edgebed.results.figures": ("edgebed.results.record", "edgebed.results.summary"),
    "edgebed.scenario": ("edgebed.model.scenario", "edgebed.model.layout", "edgebed.model.settings"),
    "edgebed.simulation.timed_caches": ("edgebed.simulation.timed_download",),
    "edgebed.simulator": ("edgebed.simulation.plain",),
    "edgebed.social": ("edgebed.model.social",),
    "edgebed.social.behaviour": ("edgebed.model.social.behaviour",),
    "edgebed.social.crowd": ("edgebed.placement.ccsb.crowd",),
    "edgebed.social.groups": ("edgebed.model.social.groups",),
    "edgebed.social.ties": ("edgebed.model.social.ties",),
    "edgebed.social.user_types": ("edgebed.placement.ccsb.user_types",),
    "edgebed.tiers": ("edgebed.model.counters",),
    "edgebed.topology": ("edgebed.model.topology",),
    "edgebed.traces.access_log": ("edgebed.traces.formats.access_log",),
    "edgebed.traces.columns": ("edgebed.traces.reading.columns.by_name",),
    "edgebed.traces.dates": ("edgebed.traces.values.dates",),
    "edgebed.traces.delimited": ("edgebed.traces.formats.delimited",),
    "edgebed.traces.dialect": ("edgebed.traces.formats.dialect",),
    "edgebed.traces.formats": ("edgebed.traces.formats.detect",),
    "edgebed.traces.ids": ("edgebed.traces.values.ids",),
    "edgebed.traces.layouts": ("edgebed.traces.reading.columns.headerless", "edgebed.traces.reading.inputs.by_name"),
    "edgebed.traces.numbers": ("edgebed.traces.values.numbers",),
    "edgebed.traces.oracle_general": ("edgebed.traces.formats.oracle_general",),
    "edgebed.traces.over_files": ("edgebed.traces.generated.over_files",),
    "edgebed.traces.paper_worlds": ("edgebed.traces.generated.paper_worlds",),
    "edgebed.traces.parquet": ("edgebed.traces.formats.parquet",),
    "edgebed.traces.reader": ("edgebed.traces.reading.reader",),
    "edgebed.traces.reading.accounts": ("edgebed.traces.reading.rows.left_out",),
    "edgebed.traces.reading.builder": ("edgebed.traces.reading.building.builder",),
    "edgebed.traces.reading.clocks": ("edgebed.traces.reading.columns.date_and_clock",),
    "edgebed.traces.reading.columns": ("edgebed.traces.reading.columns.by_name",),
    "edgebed.traces.reading.extents": ("edgebed.traces.reading.building.logged_bytes",),
    "edgebed.traces.reading.gathering": ("edgebed.traces.reading.inputs.by_content",),
    "edgebed.traces.reading.layouts": (
        "edgebed.traces.reading.columns.headerless",
        "edgebed.traces.reading.inputs.by_name",
    ),
    "edgebed.traces.reading.parts": ("edgebed.traces.reading.building.sizes_and_ranges",),
    "edgebed.traces.reading.roles": ("edgebed.traces.reading.columns.roles",),
    "edgebed.traces.reading.rows": ("edgebed.traces.reading.rows.requests",),
    "edgebed.traces.reading.selection": ("edgebed.traces.reading.columns.by_values",),
    "edgebed.traces.reading.side_files": ("edgebed.traces.reading.inputs.side_files",),
    "edgebed.traces.reading.timeline": ("edgebed.traces.reading.building.timeline",),
    "edgebed.traces.reading.titles": ("edgebed.traces.reading.building.titles",),
    "edgebed.traces.reading.watching": ("edgebed.traces.reading.building.watch_times",),
    "edgebed.traces.roles": ("edgebed.traces.reading.columns.roles",),
    "edgebed.traces.side_files": ("edgebed.traces.reading.inputs.side_files",),
    "edgebed.traces.source": ("edgebed.traces.files.source",),
    "edgebed.traces.spelling": ("edgebed.traces.values.spelling",),
    "edgebed.traces.synthetic": ("edgebed.traces.generated.synthetic",),
    "edgebed.traces.table": ("edgebed.traces.formats.table",),
    "edgebed.traces.text": ("edgebed.traces.files.text",),
    "edgebed.traces.times": ("edgebed.traces.values.times",),
    "edgebed.traces.viewing.input_files": ("edgebed.traces.viewing.access_traces",),
    "edgebed.wire": (
        "edgebed.protocol.messages",
        "edgebed.protocol.catalog_message",
        "edgebed.protocol.stats",
        "edgebed.protocol.fields",
    ),
    "edgebed.workload": ("edgebed.traces.workload",),
    "edgebed_cli.compose_file": ("edgebed_cli.deploy.compose_file", "edgebed_cli.deploy.containers"),
    "edgebed_cli.deployment": ("edgebed_cli.deploy.deployment",),
    "edgebed_cli.launcher": ("edgebed_cli.deploy.launcher",),
    "edgebed_cli.output": ("edgebed_cli.display.publish",),
    "edgebed_cli.ports": ("edgebed_cli.deploy.ports",),
    "edgebed_cli.reaper": ("edgebed_cli.deploy.reaper",),
    "edgebed_cli.session": ("edgebed_cli.replays",),
    "edgebed_cli.summary": ("edgebed_cli.display.publish",),
    "edgebed_cli.supervisor": ("edgebed_cli.deploy.supervisor",),
    "edgebed_cli.tables": ("edgebed_cli.display.tables",),
    "edgebed_cli.terminal": ("edgebed_cli.display.terminal",),
    "edgebed_loadgen.control": ("edgebed_loadgen.targets.control",),
    "edgebed_loadgen.crew": ("edgebed_loadgen.generators",),
    "edgebed_loadgen.crew.follower": ("edgebed_loadgen.generators.follower",),
    "edgebed_loadgen.crew.leader": ("edgebed_loadgen.generators.leader",),
    "edgebed_loadgen.crew.letters": ("edgebed_loadgen.generators.messages",),
    "edgebed_loadgen.crew.post": ("edgebed_loadgen.generators.channel",),
    "edgebed_loadgen.outside": ("edgebed_loadgen.targets.outside",),
    "edgebed_loadgen.pacing": ("edgebed.traces.pacing", "edgebed_loadgen.sending"),
    "edgebed_loadgen.replay": ("edgebed_loadgen.sending",),
    "edgebed_loadgen.stage": ("edgebed_loadgen.targets.target",),
    "edgebed_loadgen.stages": ("edgebed_loadgen.targets",),
    "edgebed_loadgen.stages.control": ("edgebed_loadgen.targets.control",),
    "edgebed_loadgen.stages.outside": ("edgebed_loadgen.targets.outside",),
    "edgebed_loadgen.stages.stage": ("edgebed_loadgen.targets.target",),
    "edgebed_loadgen.stages.testbed": ("edgebed_loadgen.targets.testbed",),
    "edgebed_loadgen.testbed": ("edgebed_loadgen.targets.testbed",),
    "edgebed_services.api": ("edgebed_services.web.api",),
    "edgebed_services.cache.fills": ("edgebed.core.fills", "edgebed_services.cache.live_cache"),
    "edgebed_services.content_route": ("edgebed_services.node.content_route",),
    "edgebed_services.controller.mailboxes": ("edgebed_services.controller.relay",),
    "edgebed_services.dashboard.screening": ("edgebed_services.dashboard.video_proxy",),
    "edgebed_services.guard": ("edgebed_services.web.guard",),
    "edgebed_services.http_client": ("edgebed_services.web.client",),
    "edgebed_services.link": ("edgebed_services.node.link",),
    "edgebed_services.metrics": ("edgebed_services.web.metrics",),
    "edgebed_services.node_app": ("edgebed_services.node.app",),
    "edgebed_services.node_service": ("edgebed_services.node.service",),
    "edgebed_services.refusal": ("edgebed_services.web.refusal",),
    "edgebed_services.request_log": ("edgebed_services.node.request_log",),
    "edgebed_services.selection": ("edgebed_services.node.ranges",),
    "edgebed_services.server": ("edgebed_services.web.server",),
    "edgebed_services.tally": ("edgebed_services.node.tally",),
    "edgebed_services.web.punctuality": ("edgebed_services.web.loop_lag",),
}
"""For each released path, the modules that hold its names now."""

RENAMED: dict[str, dict[str, str]] = {
    "edgebed.core.shared_link": {"LinkQueue": "SharedLink"},
    "edgebed.protocol.relay": {
        "Joined.crew": "replay_id",
        "Mail": "Received",
        "Received.letters": "messages",
        "Receiving.crew": "replay_id",
        "Sending.crew": "replay_id",
        "Sending.letter": "message",
    },
    "edgebed.results.playback": {"PlaybackRecord.tape": "unreported"},
    "edgebed.results.record": {"Record.__init__(tape)": "unreported", "Record.tape": "unreported"},
    "edgebed.traces.reading.building.logged_bytes": {
        "Extents": "LoggedBytes",
        "extents_of": "logged_bytes_in",
        "sizes_are_lengths(extents)": "logged",
    },
    "edgebed.traces.reading.building.sizes_and_ranges": {
        "Parts": "SizesAndRanges",
        "SizesAndRanges.add(extents)": "logged",
    },
    "edgebed.traces.reading.building.titles": {"Titles": "TitleIds"},
    "edgebed.traces.reading.building.watch_times": {"Watching": "WatchTimes", "WatchTimes.add(selection)": "columns"},
    "edgebed.traces.reading.columns.by_values": {"Selection": "RequestColumns"},
    "edgebed.traces.reading.rows.requests": {
        "RequestRows.__init__(selection)": "columns",
        "RequestRows.selection": "columns",
        "Rows": "RequestRows",
    },
    "edgebed_cli.replays": {
        "CREW_WITHIN_S": "FOLLOWERS_WITHIN_S",
        "Turn.__new__(stage_on)": "target_on",
        "Turn.stage_on": "target_on",
    },
    "edgebed_loadgen.generators.channel": {
        "Channel.listen(on_letter)": "on_message",
        "Channel.send(letter)": "message",
        "Post": "Channel",
    },
    "edgebed_loadgen.generators.leader": {"Crew": "Followers", "Followers.__init__(post)": "channel"},
    "edgebed_loadgen.replay": {"Replay.__init__(crew)": "followers", "Replay.__init__(stage)": "target"},
    "edgebed_loadgen.targets.target": {"Stage": "Target"},
    "edgebed_services.controller.relay": {"Mailboxes": "Relay"},
    "edgebed_services.dashboard.video_proxy": {"Screening": "VideoProxy"},
    "edgebed_services.web.loop_lag": {"Punctuality": "LoopLag"},
}
"""For each of today's modules: a released `name`, `Class.attribute` or `function(argument)`, and its name now.

The class or function before the released word goes by today's name.
"""

RELAY_FIELDS = {"replay_id": "crew", "message": "letter", "messages": "letters"}
"""What these fields of `protocol/relay.py` are called in JSON."""


def install() -> None:
    # Last in line, so that a path which is a module or a folder today stays that.
    sys.meta_path.append(_ReleasedPaths())
    sys.meta_path.insert(0, _ModulesWithRenames())


def released_names(path: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which finds the names and the submodules that its path once had."""

    def find(name: str) -> Any:
        if f"{path}.{name}" in MOVED:
            return import_module(f"{path}.{name}")
        # `from package import submodule` asks here first, and must not import the whole family.
        if not name.startswith("__") and not _is_submodule(path, name):
            for module in map(import_module, MOVED.get(path, ())):
                if hasattr(module, name):
                    return getattr(module, name)
        raise AttributeError(f"module {path!r} has no attribute {name!r}")

    return find


def _is_submodule(path: str, name: str) -> bool:
    return hasattr(sys.modules[path], "__path__") and find_spec(f"{path}.{name}") is not None


class _ReleasedPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, *_: object, **__: object) -> ModuleSpec | None:
        return ModuleSpec(fullname, self) if fullname in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        """A module that moved whole is the same object under both paths, so that patching either works."""
        homes = [import_module(home) for home in MOVED[module.__name__]]
        if len(homes) == 1 and not hasattr(homes[0], "__path__"):
            sys.modules[module.__name__] = homes[0]
            return
        for home in reversed(homes):
            vars(module).update({name: value for name, value in vars(home).items() if not name.startswith("__")})
        # An empty search path, so that a submodule is found in the table rather than loaded a second time.
        vars(module).update(__path__=[], __getattr__=released_names(module.__name__))


class _ModulesWithRenames(MetaPathFinder):
    def find_spec(self, fullname: str, path: Sequence[str] | None, *_: object, **__: object) -> ModuleSpec | None:
        spec = PathFinder.find_spec(fullname, path) if fullname in RENAMED else None
        if spec and spec.origin:
            spec.loader = _AddingReleasedNames(fullname, spec.origin)
        return spec


class _AddingReleasedNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        for released, now in RENAMED[module.__name__].items():
            path, _, argument = released.removesuffix(")").partition("(")
            *owners, name = path.split(".")
            owner = reduce(getattr, owners, module)
            if argument:
                setattr(owner, name, _also_taking(getattr(owner, name), argument, now))
            else:
                setattr(owner, name, _forwarding_to(now) if owners else getattr(module, now))


def _forwarding_to(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


def _also_taking(function: Callable[..., Any], released: str, now: str) -> Callable[..., Any]:
    """The function, taking an argument by either name. Its signature shows the released one."""

    @wraps(function)
    def call(*arguments: Any, **by_name: Any) -> Any:
        if released in by_name:
            by_name[now] = by_name.pop(released)
        return function(*arguments, **by_name)

    today = signature(function)
    parameters = [each.replace(name=released) if each.name == now else each for each in today.parameters.values()]
    vars(call)["__signature__"] = today.replace(parameters=parameters)
    return call
