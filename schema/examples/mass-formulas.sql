-- Which single particles have a short mass formula, and on what conditions?
select branch, mass_formula, array_to_string(equations, ' = ') || ' = 0' as conditions
from branches
where not contains(target, ',') and length(mass_formula) < 40 and length(conditions) between 5 and 100
order by branch
