import pytest

from sunloop.store import open_store
from sunloop.store.sources import MixedDataError
from sunloop_analytics.engine import Engine
from sunloop_analytics.imports.importer import Importer
from tests.support.rigs import NOON, STEADY, small_plant, table


@pytest.mark.parametrize("simulated", [False, True])
def test_simulated_and_measured_readings_never_share_a_plant(store_url, simulated):
    plant = small_plant()
    with open_store(store_url) as store:
        importer = Importer(Engine(plant), store)
        importer.add(table(3, **STEADY), simulated)
        with pytest.raises(MixedDataError, match="holds simulated" if simulated else "holds real"):
            importer.add(table(9, **STEADY), not simulated)
        assert store.last_time(plant.id) == NOON + 120_000
