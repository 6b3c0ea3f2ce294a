-- Which observation excludes the most of each branch?
select branch, probe, reference_scale_ev, excluded_share, kl_divergence, effective_samples
from probe_summary
qualify row_number() over (partition by branch order by excluded_share desc, probe, reference_scale_ev) = 1
order by excluded_share desc, branch
