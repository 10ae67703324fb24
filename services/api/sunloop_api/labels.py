"""Labels for the sensors that have none in the plant file, from the role that each plays."""

from sunloop.plant import Plant
from sunloop.plant.roles import sensor_roles
from sunloop.series import catalogue


def labelled_series(plant: Plant) -> dict[str, dict[str, object]]:
    """The catalogue as the API shows it. `title` is the label, or for an unlabelled sensor its role."""
    titles: dict[str, str] = {}
    if plant.collector.lamp:  # the roles' own labels take the rig to be outdoors
        indoors = {plant.site.air: "Air", plant.collector.irradiance: "Lamp light"}
        unlabelled = (name for name, sensor in plant.sensors.items() if not sensor.label)
        titles = {f"sensors.{name}": indoors[name] for name in unlabelled if name in indoors}
    for role in sensor_roles(plant):
        if role.label and not plant.sensors[role.sensor].label:
            titles.setdefault(f"sensors.{role.sensor}", role.label)
            titles.setdefault(f"counted.{role.sensor}", f"{role.label} counted")
    return {name: {**each.public(), "title": titles.get(name, each.label)} for name, each in catalogue(plant).items()}
