-- What share of each tuned theory's couplings is unitary?
select theory, volume as unitary_fraction, volume_error, gauge_generators, massless_polarisations
from branches
where target = 'any'
order by unitary_fraction desc, theory
