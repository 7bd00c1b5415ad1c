"""A run's output, from claiming its folder to opening its results."""

import os
import warnings
from contextlib import ExitStack
from tempfile import TemporaryDirectory

from ..assembly.models import Models, Site
from ..errors import CosimWarning, RunError
from ..inputs.files.text import user_path
from ..results.folder import OutputFolder, check_free
from ..results.reader import Results
from ..results.recorder import FeederRecord, Recorder
from ..scenario.loading import scenario_yaml
from ..scenario.schema import Scenario


class Recording:
    """Writes nothing until `begin`. Without `out`, the results go to a temporary folder."""

    recorder: Recorder

    def __init__(self, scenario: Scenario, out: str | os.PathLike[str] | None, force: bool) -> None:
        """Raises InputError if `out` holds results and `force` is false."""
        self._scenario = scenario
        self._out = None if out is None else user_path(out)
        self._force = force
        self._scratch: TemporaryDirectory[str] | None = None
        self._held = ExitStack()
        if self._out:
            check_free(self._out, force)

    def begin(self, models: Models) -> None:
        """Claim the folder, and start the result file."""
        out = self._out
        if out is None:
            self._scratch = TemporaryDirectory(prefix="cosim-run-", ignore_cleanup_errors=True)
            out = user_path(self._scratch.name)
        self._folder = OutputFolder(out, scenario_yaml(self._scenario), self._force)
        self._held.callback(self._folder.release)
        self.recorder = _recorder_for(models, self._folder)
        self._held.callback(self.recorder.close)
        self._folder.begin()

    def close(self) -> None:
        """Write what has been settled, and free the folder."""
        self._held.close()

    def results(self) -> Results:
        """Once closed: the whole run, with its warnings raised. Raises RunError for a part."""
        if not self.recorder.close():
            kept = f"What had been settled is in {self._folder.file}."
            raise RunError(f"The run stopped early. {kept}")
        results = Results(self._folder.file, self._scratch)
        for warning in results.summary["warnings"]:
            warnings.warn(warning, CosimWarning, stacklevel=3)
        return results


def _recorder_for(models: Models, folder: OutputFolder) -> Recorder:
    tables = [*models.market.tables, *(models.city.tables if models.city else ())]
    tables += [models.suppliers.table] if models.suppliers else []
    tables += models.accounts.tables if models.accounts else ()
    for site in models.sites:
        tables += [*site.feeder.tables, *site.households.tables, *site.operator.tables.values()]
    records = [_record(site) for site in models.sites]
    recorder = Recorder(folder, models.clock, tables, records, models.about)
    recorder.follower = models.accounts.step if models.accounts else None
    return recorder


def _record(site: Site) -> FeederRecord:
    feeder = site.feeder
    about = {
        "represents": site.portfolio.represents,
        **site.households.population.counts,
        "voltage_limits": feeder.limits.records(),
    }
    limits = feeder.low_pu, feeder.high_pu
    return FeederRecord(feeder.name, about, *limits, *feeder.circuit, feeder.drawing)
