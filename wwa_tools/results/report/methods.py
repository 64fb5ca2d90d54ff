"""A methods paragraph for the reader's paper, written from what the run has recorded."""

import math
from collections.abc import Sequence

import numpy as np

from wwa_tools.results.diagnostics.verdict import Verdict
from wwa_tools.results.estimates import answers, people
from wwa_tools.results.report import priors
from wwa_tools.results.report.page import Section
from wwa_tools.results.run import Compared, Run
from wwa_tools.text import counted, listed

SOURCES = {
    "Dobra and Lenkoski, 2011": "Dobra, A. and Lenkoski, A. (2011). Copula Gaussian graphical "
    "models and their application to modeling functional disability data. The Annals of Applied "
    "Statistics, 5.",
    "Epskamp et al., 2018": "Epskamp, S., Waldorp, L. J., Mõttus, R. and Borsboom, D. (2018). The "
    "Gaussian graphical model in cross-sectional and time-series data. Multivariate Behavioral "
    "Research, 53. doi:10.1080/00273171.2018.1454823",
    "Finegold and Drton, 2011": "Finegold, M. and Drton, M. (2011). Robust graphical modeling of "
    "gene networks using classical and alternative t-distributions. The Annals of Applied "
    "Statistics, 5.",
    "Hoff, 2007": "Hoff, P. D. (2007). Extending the rank likelihood for semiparametric copula "
    "estimation. The Annals of Applied Statistics, 1. doi:10.1214/07-AOAS107",
    "Lenkoski, 2013": "Lenkoski, A. (2013). A direct sampler for G-Wishart variates. Stat, 2. "
    "doi:10.1002/sta4.23",
    "Murray et al., 2006": "Murray, I., Ghahramani, Z. and MacKay, D. J. C. (2006). MCMC for "
    "doubly-intractable distributions. Proceedings of the 22nd Conference on Uncertainty in "
    "Artificial Intelligence.",
    "Roverato, 2002": "Roverato, A. (2002). Hyper inverse Wishart distribution for "
    "non-decomposable graphs and its application to Bayesian inference for Gaussian graphical "
    "models. Scandinavian Journal of Statistics, 29. doi:10.1111/1467-9469.00297",
    "van den Boom et al., 2022": "van den Boom, W., Beskos, A. and De Iorio, M. (2022). The "
    "G-Wishart weighted proposal algorithm: efficient posterior computation for Gaussian graphical "
    "models. Journal of Computational and Graphical Statistics. doi:10.1080/10618600.2022.2050250",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, "
    "P.-C. (2021). Rank-normalization, folding, and localization: an improved R̂ for assessing "
    "convergence of MCMC. Bayesian Analysis, 16. doi:10.1214/20-BA1221",
    "Hinne et al., 2014": "Hinne, M., Lenkoski, A., Heskes, T. and van Gerven, M. (2014). "
    "Efficient sampling of Gaussian graphical models using conditional Bayes factors. Stat, 3. "
    "doi:10.1002/sta4.66",
    "Cheng and Lenkoski, 2012": "Cheng, Y. and Lenkoski, A. (2012). Hierarchical Gaussian "
    "graphical models: beyond reversible jump. Electronic Journal of Statistics, 6.",
}
TRANSFORMS = {
    "standardize": "Each variable was standardised.",
    "center": "Each variable was centred.",
    "rank": "Each variable was replaced by the normal scores of its ranks.",
    "none": "The variables were not transformed.",
    "copula": "The graph was that of a Gaussian copula, fitted with the extended rank likelihood "
    "(Hoff, 2007; Dobra and Lenkoski, 2011).",
}
SAMPLERS = {
    "nodewise": "its nodewise sampler, which builds on the G-Wishart weighted proposal algorithm "
    "(van den Boom et al., 2022) and the exchange algorithm (Murray et al., 2006)",
    "wwa": "the G-Wishart weighted proposal algorithm (van den Boom et al., 2022)",
    "dcbf": "the double conditional Bayes factor sampler (Hinne et al., 2014), in the form of a "
    "later paper (van den Boom et al., 2022)",
    "cl": "the CL sampler (Cheng and Lenkoski, 2012), in the form of a later paper (van den Boom "
    "et al., 2022)",
}
ESTIMATES = (
    "The network shows the edges with a posterior probability above 0.5. Partial correlations are "
    "posterior means over all graphs, with equal-tailed 95% credible intervals."
)


def of_fit(run: Run, verdict: Verdict) -> Section:
    """The section for one network."""
    size = counted(len(run.names), "variable")
    opening = f"We estimated a Bayesian Gaussian graphical model for {size} from {_data([run])}."
    return _section([opening, *_model([run]), *_prior(run), *_run([run], [verdict]), ESTIMATES])


def of_comparison(compared: Compared, verdicts: Sequence[Verdict], test: str) -> Section:
    """The section for several groups. `test` says how they were tested, if they were."""
    runs, first = list(compared.runs.values()), compared.first
    opening = (
        f"We estimated a Bayesian Gaussian graphical model for "
        f"{counted(len(first.names), 'variable')} in each of {len(runs)} groups by "
        f"{listed([compared.by])}, from {_data(runs)} in all. Each group was treated as follows."
    )
    link = "The groups' priors were independent."
    if compared.share:
        link = (
            "The groups' graphs were related a priori: the presence of an edge in two groups had a "
            "correlation that was learned, under a uniform prior on 0, 0.1, …, 0.9."
        )
    differences = test or (
        "Differences between groups are posterior estimates, whose intervals are not tests and "
        "were not adjusted for their number."
    )
    parts = [opening, *_model(runs), *_prior(first), link, *_run(runs, verdicts), ESTIMATES]
    return _section([*parts, differences])


def _section(sentences: Sequence[str]) -> Section:
    text = " ".join(filter(None, sentences))
    sources = sorted((full for short, full in SOURCES.items() if short in text), key=str.lower)
    advice = "To copy into a paper. Add what wwa cannot know, such as how the data were gathered."
    return Section("Methods", [advice], to_copy=[text, "\n".join(sources)], id="methods")


def _data(runs: Sequence[Run]) -> str:
    rows, table = counted(sum(run.rows for run in runs), "observation"), runs[0].table
    return f"the covariances or correlations of {rows}" if table and table.from_matrix else rows


def _model(runs: Sequence[Run]) -> list[str]:
    settings = runs[0].settings
    sentences = [TRANSFORMS.get(settings.transform, ""), _holes(runs), *_mean(runs)]
    if settings.tails == "student":
        sentences.append(
            "To allow for heavy tails, observations followed a multivariate t distribution "
            "(Finegold and Drton, 2011), whose degrees of freedom had a log-uniform prior between "
            f"2.1 and 1,000{_learned_nu(runs)}. An absent edge is then a zero partial correlation, "
            "not conditional independence."
        )
    if settings.factors:
        sentences.append(
            f"The model had up to {counted(settings.factors, 'latent Gaussian factor')}, under a "
            "shrinkage prior that can switch each off, and the graph was that of what they left."
        )
    if settings.model:
        sentences.append(
            f"The model included parts of our own ({', '.join(settings.model)}), which may change "
            "the likelihood and the priors described here."
        )
    return sentences


def _learned_nu(runs: Sequence[Run]) -> str:
    medians = ", ".join(f"{answers.learned(run)['nu']:.3g}" for run in runs)
    return f" (posterior median {medians})"


def _holes(runs: Sequence[Run]) -> str:
    if runs[0].settings.missing == "drop":
        return "Any observation with a missing value was left out."
    count = sum(len(run.table.holes) for run in runs if run.table and run.table.holes is not None)
    if not count:
        return ""
    return (
        f"Missing values ({count:,} in all) were sampled within the chain, on the assumption that "
        "they were missing at random."
    )


def _mean(runs: Sequence[Run]) -> list[str]:
    """What the mean of a row depends on."""
    settings, sentences = runs[0].settings, []
    if not runs[0].design:
        zero = settings.transform == "none" and not (runs[0].table and runs[0].table.from_matrix)
        return ["Their means were taken to be zero."] if zero else []
    prior = "Zellner's g-prior with g = n" if settings.transform == "copula" else "a flat prior"
    subjects = sum(len(run.design.subjects) for run in runs if run.design)
    if runs[0].between:
        prior = "a vague prior"
        sentences.append(
            f"The model was multilevel, with {counted(subjects, 'subject')}. Their long-run means "
            "came from a normal population, whose precision matrix had a G-Wishart prior on a "
            "graph of its own: the network between subjects."
        )
    elif settings.subject:
        sentences.append(
            f"Each of {counted(subjects, 'subject')} had means of its own, under {prior}. Apart "
            "from those, observations of one subject counted as independent evidence."
        )
    if settings.covariates:
        sentences.append(
            f"The variables were adjusted for {listed(settings.covariates, 20)} by linear "
            f"regression within the model, under {prior}."
        )
    if settings.lags:
        sentences.append(
            "Each observation depended on earlier ones through a vector autoregression of order "
            f"{settings.lags}, whose effects had a spike-and-slab prior with a learned "
            "probability of inclusion. The graph was that of the innovations (Epskamp et al., "
            "2018)."
        )
    if settings.lags and settings.time:
        clock = " and ".join(listed([name]) for name in settings.time)
        sentences.append(f"Time was given by {clock}, and no lag crossed a gap.")
    return sentences + _population(runs) if runs[0].between else sentences


def _population(runs: Sequence[Run]) -> list[str]:
    """What else a multilevel model lets vary, and its correction for what it does not."""
    first, sentences = runs[0], []
    assert first.design
    spreads, terms = people.spreads(first), len(first.design.within)
    varies = np.zeros(0, bool) if spreads is None else np.isfinite(spreads).any(axis=1)
    kinds = ["Lagged effects"] if first.design.lags else []
    if varies[:terms].any():
        kinds.append("slopes of covariates that changed within subjects")
    if kinds:
        sentences.append(
            f"{' and '.join(kinds).capitalize()} varied normally between subjects, each with a "
            "standard deviation under a half-Cauchy prior."
        )
    designs = [run.design for run in runs if run.design]
    within = [design.design_effect or 1 for design in designs]
    across = [design.between_effect or 1 for design in designs]
    if max(within + across) == 1:
        return [*sentences, "The design effects were estimated at 1, so no correction was made."]
    first_figures, second_figures = (", ".join(f"{c:.2f}" for c in x) for x in (within, across))
    correction = (
        "As subjects may differ in ways that the model ignores, each network's likelihood was "
        f"tempered by a jackknife estimate of its design effect (within subjects {first_figures}; "
        f"between them {second_figures}). This is a correction of the uncertainty, so the result "
        "is not an exact posterior."
    )
    return [*sentences, correction]


def _prior(run: Run) -> list[str]:
    within = " within subjects" if run.between else ""
    return [
        f"Given the graph{within}, the precision matrix had a G-Wishart prior (Roverato, 2002) "
        f"with {run.settings.df:g} degrees of freedom and {priors.rate_in_words(run)}.",
        priors.graph_prior(run),
    ]


def _run(runs: Sequence[Run], verdicts: Sequence[Verdict]) -> list[str]:
    run, settings = runs[0], runs[0].settings
    sampler = SAMPLERS.get(settings.sampler, f"a sampler of our own ({settings.sampler})")
    shortest, longest = min(run.draws), max(run.draws)
    draws = counted(longest, "draw")
    if shortest < longest:
        draws = f"{shortest:,} to {draws}"
    after = f" after {counted(settings.warmup, 'iteration')} of warm-up" if settings.warmup else ""
    if run.stopped and run.stopped.in_warmup:
        after = " from a warm-up that did not end"
    rhat = max(verdict.diagnostics.rhat for verdict in verdicts)
    ess = min(verdict.diagnostics.ess for verdict in verdicts)
    error = math.ceil(1000 * max(each.mcse.max() for each in _networks(runs))) / 1000
    passed = "passed" if all(verdict.converged for verdict in verdicts) else "did NOT pass"
    figures = ""
    if math.isfinite(rhat + ess):
        worst = " at worst" if len(runs) > 1 else ""
        figures = (
            f": the number of edges had an R-hat of {rhat:.3f} and an effective sample size of "
            f"{ess:,.0f}{worst} (Vehtari et al., 2021), and no edge probability had a Monte Carlo "
            f"standard error above {error:g}"
        )
    return [
        f"We sampled the posterior with wwa {settings.version} for Python, using {sampler}.",
        auxiliary_draws(runs),
        f"We ran {counted(len(run.draws), 'chain')} of {draws}{after}, with seed {settings.seed}.",
        "The run was stopped before its end." if run.interrupted else "",
        f"The run {passed} the package's convergence checks{figures}.",
    ]


def _networks(runs: Sequence[Run]) -> list[Run]:
    return [*runs, *(run.between for run in runs if run.between)]


def auxiliary_draws(runs: Sequence[Run]) -> str:
    """Whether the chain's stationary law is the posterior itself, or an approximation to it."""
    settings = runs[0].settings
    if settings.sampler == "cl":
        return "This sampler's auxiliary draws depend on the data, so its results are biased."
    runs = _networks(runs)
    exact = sum(run.total("auxiliary_exact") for run in runs)
    approximate = sum(run.total("auxiliary_approximate") for run in runs)
    if not approximate:
        return "All auxiliary draws from the G-Wishart prior were exact." if exact else ""
    method = "Gibbs updates"
    if (settings.sampler_options or {}).get("gwishart") == "lenkoski":
        method = "an iterative sampler (Lenkoski, 2013)"
    percent = 100 * approximate / (exact + approximate)
    share = "Over 99%" if percent > 99 else "Under 1%" if percent < 1 else f"{percent:.0f}%"
    return (
        f"{share if exact else 'All'} of the auxiliary draws from the G-Wishart prior came from "
        f"{method} and were not exact, so the chains sampled an approximation to the posterior."
    )
