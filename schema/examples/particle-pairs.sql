-- Which pairs of massive particles can be healthy together?
select theory, target, max(dimension) as largest_dimension
from branches
where contains(target, ',')
group by theory, target
order by theory, target
