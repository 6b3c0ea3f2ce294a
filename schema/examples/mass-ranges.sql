-- What is the weighted median mass of each branch's lightest particle, in units of the reference scale?
with lightest as (
    select branch, sample, sqrt(min(mass_squared)) as mass from poles group by branch, sample
), ranked as (
    select branch, mass, sum(weight) over (partition by branch order by mass) as share
    from lightest join samples using (branch, sample)
)
select
    branch,
    min(mass) filter (share >= 0.05) as "5%",
    min(mass) filter (share >= 0.5) as median,
    min(mass) filter (share >= 0.95) as "95%"
from ranked
group by branch
order by branch
