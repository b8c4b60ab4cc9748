"""A rule for import-linter that its own kinds of contract can state only package by package."""

from grimp import ImportGraph
from importlinter import Contract, ContractCheck, fields, output


class ExportsOnly(Contract):
    """A module may import the direct members of the packages that hold it, and of those that are `open`.

    Whatever lies deeper comes by its package's exports.
    """

    open = fields.SetField(subfield=fields.StringField())

    def check(self, graph: ImportGraph, verbose: bool) -> ContractCheck:
        broken = []
        for importer in sorted(graph.modules):
            for imported in sorted(graph.find_modules_directly_imported_by(importer)):
                package = imported.rpartition(".")[0]
                if package not in self.open and not f"{importer}.".startswith(f"{package}."):
                    broken.append(f"{importer} imports {imported}")
        return ContractCheck(kept=not broken, metadata={"broken": broken})

    def render_broken_contract(self, check: ContractCheck) -> None:
        for line in check.metadata["broken"]:
            output.print_error(line)
