-- Which branches are technically natural, and which gauge symmetry protects them?
select distinct branch, symmetry, new_generators
from trajectories
where is_natural
order by branch, symmetry
