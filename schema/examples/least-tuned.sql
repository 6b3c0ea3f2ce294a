-- Which branches need the fewest tunings of their theory's couplings?
select branch, len(couplings) as couplings, dimension, len(couplings) - dimension as tunings
from branches join theories using (theory)
where target != 'any'
order by tunings, branch
limit 20
