-- Which tunings survive at one loop, under which interaction couplings?
select branch, term, bool_and(is_stable) as is_stable, min(mass_power) as mass_power, max(detuning) as detuning
from loop_shifts
group by branch, term
order by branch, term
