"""Reads a HEPData archive as a stranger would. It imports nothing of multiref."""

import json
import tarfile

import numpy as np
import yaml

# The validator leaves files open.
WARNINGS = ("ignore:unclosed file.*yaml:ResourceWarning",)


class Archive:
    def __init__(self, path):
        with tarfile.open(path) as tar:
            self.files = {member.name: tar.extractfile(member).read() for member in tar}
        self.header, *entries = yaml.safe_load_all(self.files["submission.yaml"])
        self.tables = {
            entry["name"]: entry | yaml.safe_load(self.files[entry["data_file"]])
            for entry in entries
        }

    def cells(self, table, name, **qualifiers):
        """Of the first variable that has this name and these qualifiers or units."""
        table = self.tables[table]
        for variable in table["independent_variables"] + table["dependent_variables"]:
            own = {each["name"]: each["value"] for each in variable.get("qualifiers", ())}
            if (qualifiers | {"name": name}).items() <= (own | variable["header"]).items():
                return variable["values"]
        raise KeyError(name)

    def column(self, table, name, **qualifiers):
        return [cell["value"] for cell in self.cells(table, name, **qualifiers)]

    def limits(self, table, kind, units="events"):
        return self.column(table, "95% CL upper limit", Limit=kind, units=units)

    def limits_by_pyhf(self, table, row):
        """Observed and expected events: where CLs is 0.05, on a line through the table's two."""
        import pyhf
        from scipy.special import ndtri

        workspace = pyhf.Workspace(json.loads(self.files[self.column(table, "Workspace")[row]]))
        model = workspace.model()
        tested = np.array([self.limits(table, kind)[row] for kind in ("Observed", "Expected")])
        cls = [
            pyhf.infer.hypotest(mu, workspace.data(model), model, return_expected=True)
            for mu in tested / tested[1]
        ]
        # This is nearly in proportion to the signal.
        z = ndtri(np.array(cls) / 2)
        return tested + (ndtri(0.025) - np.diag(z)) * (tested[1] - tested[0]) / (z[1] - z[0])


def validated(path):
    from hepdata_validator.full_submission_validator import FullSubmissionValidator

    validator = FullSubmissionValidator(autoload_remote_schemas=False)
    assert validator.validate(archive=str(path)), {
        name: [each.message for each in messages]
        for name, messages in validator.get_messages().items()
    }
    return Archive(path)
