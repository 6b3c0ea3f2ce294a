"""What a survey over the sphere of couplings needs of a theory."""

from theory_atlas.action.theory import Theory
from theory_atlas.errors import InputError
from theory_atlas.wave.build import wave_operator


def require_surveyable(theory: Theory) -> None:
    if not wave_operator(theory).is_linear:
        raise InputError(f"{theory.name}: a survey needs every term linear in the couplings")
