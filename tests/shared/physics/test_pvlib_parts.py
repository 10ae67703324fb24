import pvlib

from sunloop.physics.pvlib_parts import pvlib_part


def test_a_part_is_pvlibs_own_module():
    assert pvlib_part("solarposition") is pvlib.solarposition
