-- What is the highest spin that each theory can propagate healthily?
select theory, max(spin) as highest_spin
from branches join (select distinct branch, spin from poles) using (branch)
group by theory
order by highest_spin desc, theory
