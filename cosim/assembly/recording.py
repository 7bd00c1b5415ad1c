"""The Recorder of a run's models."""

from ..results.folder import OutputFolder
from ..results.recorder import FeederRecord, Recorder
from .models import Models, Site


def recorder_for(models: Models, folder: OutputFolder) -> Recorder:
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
