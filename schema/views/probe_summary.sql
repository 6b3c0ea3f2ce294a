-- What each probe, at each reference scale, does to each branch.
-- evidence_ratio is the mean weight, excluded_share is one minus that, and kl_divergence, in nats,
-- is that of the weighted samples from the prior; it is null where nothing survives.
with totals as (
    select
        branch,
        probe,
        reference_scale_ev,
        count(*) as n_samples,
        sum(s.weight * p.weight) as evidence,
        sum(s.weight) as prior,
        sum(s.weight * p.weight * ln(case when p.weight > 0 then p.weight else 1 end)) as information,
        sum(s.weight * p.weight * s.weight * p.weight) as squares
    from probe_weights as p
    join samples as s using (branch, sample)
    group by branch, probe, reference_scale_ev
)
select
    branch,
    probe,
    reference_scale_ev,
    1 - evidence / prior as excluded_share,
    evidence / prior as evidence_ratio,
    case when evidence > 0 then greatest(information / evidence - ln(evidence / prior), 0) end as kl_divergence,
    n_samples,
    case when squares > 0 then evidence ^ 2 / squares else 0 end as effective_samples
from totals
