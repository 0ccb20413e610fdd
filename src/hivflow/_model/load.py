"""From a model's name or path to a checked `Model`."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path

from hivflow import _limits
from hivflow._errors import InputError, Place, Problems, unknown
from hivflow._files.schema import validate
from hivflow._files.text import sha256
from hivflow._files.yaml import Document, read_yaml
from hivflow._model.checks import check_declaration, check_dimensions, check_model
from hivflow._model.declaration import NO_ROUTE, Ageing, Route
from hivflow._model.dimensions import GROUP, Dimensions
from hivflow._model.diseases import with_diseases
from hivflow._model.expression import ONE, ZERO, Expr, ordered, symbol
from hivflow._model.groups import Binding, Groups, fill
from hivflow._model.keeping import controlled
from hivflow._model.meaning.carriers import with_carriers
from hivflow._model.meaning.guards import unguarded
from hivflow._model.meaning.products import factors_of
from hivflow._model.model import Flow, Model, Quantity
from hivflow._model.parser import parse
from hivflow._model.schema import Entry, FlowEntry, ModelFile, OutputEntry, Values
from hivflow._model.strata.balance import check_balance
from hivflow._model.strata.dates import from_first_date
from hivflow._model.strata.expansion import Expansion, needs_writing_out
from hivflow._model.strata.reading import ValueReader
from hivflow._model.time_units import is_a_year, is_plain_rate, rate_unit, standard

BUNDLED = Path(__file__).parents[1] / "models"
_MOST_ANCESTORS = 20


def bundled_models() -> list[str]:
    """Files that start with an underscore are shared parts, not models."""
    return sorted(path.stem for path in BUNDLED.glob("[!_]*.yaml"))


def bundled_contents() -> dict[str, str]:
    return {path.name: sha256(path.read_bytes()) for path in sorted(BUNDLED.glob("*.yaml"))}


def load_model(
    name_or_path: str | PathLike[str], folder: Path = Path(), asked_at: Place | None = None
) -> Model:
    """A bundled model by name, or a model file by its path from `folder`."""
    path = _locate(str(name_or_path), folder, asked_at)
    layers = _read_layers(path)
    declared, document = _Builder(layers).build(path.stem), layers[-1].document
    check_declaration(declared, document, needs_writing_out(declared))
    is_settled = declared.time_unit == "year" or any(layer.content.time_unit for layer in layers)
    if not (is_settled or _bears_out_time_unit(declared)):
        declared = replace(declared, time_unit="year")
    return _finished(
        declared if declared.time_unit_is_guessed else from_first_date(declared), document
    )


def redeclared(model: Model, parameters: Mapping[str, Quantity], reader: ValueReader) -> Model:
    """The model with other declarations for some parameters, whose tables `reader` has read."""
    declared = replace(
        model.declared,
        parameters={**model.declared.parameters, **parameters},
        tables={**model.tables, **reader.tables},
    )
    document = Document([model.name, *model.files][-1])
    check_declaration(declared, document, is_stratified=True)
    return _finished(declared, document)


def _finished(model: Model, document: Document) -> Model:
    if needs_writing_out(model):
        keys = ("dimensions", "without", "infected", "diseases", "treated")
        model = Expansion(model, {key: document.place(key) for key in keys}).model()
    check_model(model, document)
    check_balance(model)
    return controlled(unguarded(with_carriers(with_diseases(model, document.place("diseases")))))


@dataclass(frozen=True)
class _Layer:
    document: Document
    content: ModelFile
    folder: Path


def _locate(reference: str, folder: Path, asked_at: Place | None) -> Path:
    is_name = re.fullmatch(r"[\w-]{1,100}", reference)
    if is_name and (BUNDLED / f"{reference}.yaml").is_file():
        return BUNDLED / f"{reference}.yaml"
    path = folder / reference.replace("\\", "/")
    if is_name and not path.is_file():
        message = f"{unknown('model', reference, bundled_models())} Or give a model file's path."
        raise asked_at.error(message) if asked_at else InputError(message)
    return path


def _portable(file: str) -> str:
    """A name that does not say where hivflow is installed, since reports print it."""
    path = Path(file)
    is_bundled = path.is_relative_to(BUNDLED)
    return ("hivflow/models" / path.relative_to(BUNDLED) if is_bundled else path).as_posix()


def _read_layers(path: Path) -> list[_Layer]:
    """The files of a model, starting with the one that extends no other."""
    layers: list[_Layer] = []
    while True:
        document = read_yaml(path)
        content = validate(ModelFile, document.data, document)
        layers.insert(0, _Layer(document, content, path.parent))
        if not content.extends:
            return layers
        place = document.place("extends")
        if len(layers) > _MOST_ANCESTORS:
            raise place.error(
                f"these models extend each other in a circle, or over {_MOST_ANCESTORS} deep. "
                "Remove one `extends`."
            )
        path = _locate(content.extends, path.parent, place)


def _time_unit_of(parameters: Mapping[str, Quantity]) -> str:
    """The unit of time in which the rates are given, as in `1/day`, and else the year."""
    stated = {unit for p in parameters.values() if (unit := rate_unit(p.unit))}
    return stated.pop() if len(stated) == 1 else "year"


def _bears_out_time_unit(model: Model) -> bool:
    """Whether the rates use a parameter in that unit, and do not convert it as `12 * acts` does."""
    used = {name: model.parameters[name] for name in model.rate_parameters}
    timed = {name for name, parameter in used.items() if rate_unit(parameter.unit)}
    for node in ordered([*model.rates, *(parameter.expression for parameter in used.values())]):
        above = [factor for factor, op in factors_of(node) if op == "mul"]
        if any(factor.name in timed for factor in above) and any(
            factor.op == "number" and is_a_year(factor.value, model.time_unit) for factor in above
        ):
            return False
    return bool(timed)


class _Builder:
    """Merges the layers, later ones winning, and writes out the groups."""

    def __init__(self, layers: list[_Layer]) -> None:
        self._layers = layers
        self._problems = Problems()
        self._groups = Groups({})
        self._entries = self._characters = 0
        labels = {
            n: tuple(each) for layer in layers for n, each in layer.content.dimensions.items()
        }
        names = {name for layer in layers for name in layer.content.names}
        for layer in layers:
            check_dimensions(layer.content, names, layer.document)
        for layer in layers:
            if len(layer.content.groups) > _limits.GROUPS:
                place = layer.document.place("groups")
                raise place.error(f"there are over {_limits.GROUPS} groups. Merge some.")
            if layer.content.groups:
                self._groups = Groups(layer.content.groups)
        if self._groups.labels and any(layer.content.is_over_groups for layer in layers):
            labels = {GROUP: tuple(self._groups.labels), **labels}
        self._groups = replace(self._groups, beside_dimensions=bool(labels))
        self._dimensions = Dimensions(labels)
        self._values = ValueReader(self._dimensions, standard(self._inherited("time_unit")))

    def build(self, default_name: str) -> Model:
        last = self._layers[-1].content
        parameters, diseases = self._quantities("parameters"), self._diseases()
        model = Model(
            name=last.name or default_name,
            title=last.title,
            description=last.description,
            source=self._inherited("source"),
            time_unit=standard(self._inherited("time_unit")) or _time_unit_of(parameters),
            time_unit_is_guessed=not self._inherited("time_unit")
            and not any(is_plain_rate(p.unit) for p in parameters.values()),
            groups=self._groups.labels,
            parameters=parameters,
            compartments=self._quantities("compartments"),
            definitions=self._quantities("definitions"),
            observables=self._quantities("observables"),
            flows=self._flows(),
            infected=next(iter(diseases.values()), self._listed("infected")),
            diseases=diseases,
            treated=self._listed("treated"),
            files={_portable(layer.document.file): layer.document.digest for layer in self._layers},
            content=sha256(repr([layer.document.data for layer in self._layers])),
            tables={_portable(path): digest for path, digest in self._values.tables.items()},
            dimensions=self._dimensions,
            without=tuple(labels for each in self._layers for labels in each.content.without or ()),
            ageing=self._ageing(),
        )
        self._problems.raise_errors()
        return model

    def _ageing(self) -> Ageing | None:
        for layer in reversed(self._layers):
            if entry := layer.content.ageing:
                place = layer.document.place("ageing")
                return Ageing(entry.along, entry.otherwise, place, entry.cohorts)
        return None

    def _inherited(self, key: str) -> str:
        stated = [getattr(layer.content, key) for layer in reversed(self._layers)]
        return next(filter(None, stated), "")

    def _quantities(self, section: str) -> dict[str, Quantity]:
        quantities: dict[str, Quantity] = {}
        for layer in self._layers:
            entries: Mapping[str, Entry] = getattr(layer.content, section)
            for key, entry in entries.items():
                place = layer.document.place(section, key)
                for binding in self._groups.bindings(key, place):
                    name = fill(key, binding)
                    # A name that is written out wins over a template, wherever either stands.
                    overruled = binding and name in entries and name in quantities
                    quantity = self._quantity(entry, binding, place, quantities.get(name), layer)
                    if overruled:
                        written = entries[name]
                        quantity = self._quantity(
                            written, {}, quantities[name].place, quantity, layer
                        )
                    if binding or not quantity.cell:
                        quantity = replace(quantity, cell=self._groups.cell(key, binding))
                    stated = entries.get(name, entry)
                    quantities[name] = self._in_stated_group(quantity, stated, binding)
        return quantities

    def _in_stated_group(self, quantity: Quantity, entry: Entry, binding: Binding) -> Quantity:
        if not (isinstance(entry, OutputEntry) and entry.group and quantity.cell):
            return quantity
        if (group := fill(entry.group, binding)) not in self._groups.labels:
            self._problems.error(quantity.place, unknown("group", group, self._groups.labels))
        elif GROUP in quantity.shape.over:
            message = "this is over all groups, and so is not of one. Remove `group`."
            self._problems.error(quantity.place, message)
        return replace(quantity, cell=quantity.cell._replace(group=group, rival=""))

    def _quantity(
        self, entry: Entry, binding: Binding, place: Place, earlier: Quantity | None, layer: _Layer
    ) -> Quantity:
        """What `entry` leaves unsaid, such as the unit, stays as it was `earlier`."""
        stated = entry.model_dump(
            exclude={*Values.model_fields, "without", "ages", "group"}, exclude_none=True
        )
        if entry.description:
            stated["description"] = self._groups.words(entry.description, binding)
        quantity = replace(earlier or Quantity(ZERO), place=place, **stated)
        with self._problems.collecting():
            read = partial(self._expression, binding=binding, place=place)
            return self._values.quantity(entry, quantity, read, layer.folder)
        return quantity

    def _flows(self) -> tuple[Flow, ...]:
        flows: dict[object, Flow] = {}
        for layer in self._layers:
            named_here = set()
            for index, entry in enumerate(layer.content.flows):
                place = layer.document.place("flows", index)
                for start in entry.source or [""]:
                    for binding in self._groups.flow_bindings(f"{start} {entry.target}", place):
                        flow = self._flow(entry, start, binding, place)
                        if (name := flow.name) and name in named_here:
                            self._problems.error(
                                place, f'two flows are named "{name}". Rename one.'
                            )
                        named_here.add(name)
                        flows[name or len(flows)] = flow
        return tuple(flows.values())

    def _flow(self, entry: FlowEntry, start: str, binding: Binding, place: Place) -> Flow:
        def read(text: str) -> Expr:
            return self._expression(text, binding, place)

        source, target = (fill(end, binding) if end else None for end in (start, entry.target))
        if entry.rate is not None:
            rate = read(entry.rate)
        else:
            each = ONE if entry.per_person is None else read(entry.per_person)
            rate = each * symbol(source or target or "")
        keep = (read(entry.keep), read(entry.equal_to)) if entry.keep and entry.equal_to else None
        route = Route(entry.at, entry.into, entry.along, keep)
        if not (entry.at or entry.into or entry.along or keep):
            route = NO_ROUTE
        target = target or (source if entry.into or entry.along else None)
        name, is_stated = fill(entry.name, binding), "kind" in entry.model_fields_set
        diseases = (entry.disease,) if entry.disease else ()
        flow = Flow(source, target, rate, entry.kind, name, place, route, is_stated, diseases)
        return replace(flow, declaration=flow)

    def _listed(self, key: str) -> tuple[str, ...]:
        for layer in reversed(self._layers):
            if (templates := getattr(layer.content, key)) is not None:
                return self._filled(templates, layer.document.place(key))
        return ()

    def _diseases(self) -> dict[str, tuple[str, ...]]:
        """The diseases of the last file that says who is infected, in either way."""
        for layer in reversed(self._layers):
            if layer.content.diseases or layer.content.infected is not None:
                return {
                    name: self._filled(templates, layer.document.place("diseases", name))
                    for name, templates in layer.content.diseases.items()
                }
        return {}

    def _filled(self, templates: Iterable[str], place: Place) -> tuple[str, ...]:
        names = (fill(each, at) for each in templates for at in self._groups.bindings(each, place))
        return tuple(dict.fromkeys(names))

    def _expression(self, template: str, binding: Binding, place: Place) -> Expr:
        text = self._groups.expression(template, binding, place)
        self._entries += 1
        self._characters += len(text)
        if self._entries > _limits.MODEL_ENTRIES or self._characters > _limits.MODEL_CHARACTERS:
            raise place.error(
                f"with its groups written out the model has over {_limits.MODEL_ENTRIES:,} "
                f"entries or {_limits.MODEL_CHARACTERS:,} characters. Use fewer groups."
            )
        with self._problems.collecting():
            return parse(text, place)
        return ZERO
