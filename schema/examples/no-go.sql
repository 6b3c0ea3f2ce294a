-- Which particles are proved impossible in which theories?
select theory, target, reason
from searches
where status = 'empty'
order by theory, target
