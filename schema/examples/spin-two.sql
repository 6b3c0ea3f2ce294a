-- Which theories can propagate a healthy massive spin-2 particle and nothing else?
select theory, target, max(dimension) as largest_dimension, count(*) as branches
from branches
where target in ('2+', '2-', '2') and massless_polarisations = 0
group by theory, target
order by theory, target
