-- Where there are several particles, how often is one ten times heavier than another?
with spectra as (
    select branch, sample, sqrt(max(mass_squared) / min(mass_squared)) as mass_ratio
    from poles
    group by branch, sample
    having count(*) > 1
)
select branch, coalesce(sum(weight) filter (mass_ratio > 10), 0) as share_with_hierarchy
from spectra join samples using (branch, sample)
group by branch
order by share_with_hierarchy desc, branch
