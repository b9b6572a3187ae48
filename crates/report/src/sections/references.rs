//! The works that the methods may cite.

pub const AALEN_JOHANSEN: &str = "Aalen OO, Johansen S. An empirical transition matrix for non-homogeneous Markov chains based on censored observations. Scand J Stat 1978;5:141–150.";
pub const AIPW: &str = "Robins JM, Rotnitzky A, Zhao LP. Estimation of regression coefficients when some regressors are not always observed. J Am Stat Assoc 1994;89:846–866.";
pub const BEST_LINEAR_PREDICTOR: &str = "Chernozhukov V, Demirer M, Duflo E, Fernández-Val I. Generic machine learning inference on heterogeneous treatment effects in randomized experiments. arXiv:1712.04802.";
pub const CENSORING: &str =
    "Rubin D, van der Laan MJ. A doubly robust censoring unbiased transformation. Int J Biostat 2007;3(1):4.";
pub const CLUSTERS: &str = "Liang KY, Zeger SL. Longitudinal data analysis using generalized linear models. Biometrika 1986;73:13–22.";
pub const COCHRAN: &str =
    "Cochran WG. The combination of estimates from different experiments. Biometrics 1954;10:101–129.";
pub const COX: &str = "Cox DR. Regression models and life-tables. J R Stat Soc B 1972;34:187–220.";
pub const CROSS_FITTING: &str = "Chernozhukov V, Chetverikov D, Demirer M, et al. Double/debiased machine learning for treatment and structural parameters. Econom J 2018;21:C1–C68.";
pub const FINE_GRAY: &str = "Fine JP, Gray RJ. A proportional hazards model for the subdistribution of a competing risk. J Am Stat Assoc 1999;94:496–509.";
pub const KAPLAN_MEIER: &str = "Kaplan EL, Meier P. Nonparametric estimation from incomplete observations. J Am Stat Assoc 1958;53:457–481.";
pub const MISSING_OUTCOMES: &str = "Bang H, Robins JM. Doubly robust estimation in missing data and causal inference models. Biometrics 2005;61:962–973.";
pub const OWL: &str = "Zhao Y, Zeng D, Rush AJ, Kosorok MR. Estimating individualized treatment rules using outcome weighted learning. J Am Stat Assoc 2012;107:1106–1118.";
pub const PATH: &str = "Kent DM, Paulus JK, van Klaveren D, et al. The Predictive Approaches to Treatment effect Heterogeneity (PATH) statement. Ann Intern Med 2020;172:35–45.";
pub const POLICY_TREE: &str =
    "Athey S, Wager S. Policy learning with observational data. Econometrica 2021;89:133–161.";
pub const PROPENSITY: &str = "Rosenbaum PR, Rubin DB. The central role of the propensity score in observational studies for causal effects. Biometrika 1983;70:41–55.";
pub const Q_LEARNING: &str = "Qian M, Murphy SA. Performance guarantees for individualized treatment rules. Ann Stat 2011;39:1180–1210.";
pub const REGIMES: &str = "Murphy SA. Optimal dynamic treatment regimes. J R Stat Soc B 2003;65:331–355.";
pub const REGIME_VALUE: &str = "Zhang B, Tsiatis AA, Laber EB, Davidian M. Robust estimation of optimal dynamic treatment regimes for sequential treatment decisions. Biometrika 2013;100:681–694.";
pub const RESTRICTED_MEAN: &str = "Royston P, Parmar MKB. Restricted mean survival time: an alternative to the hazard ratio for the design and analysis of randomized trials with a time-to-event outcome. BMC Med Res Methodol 2013;13:152.";
pub const ROBUST_COX: &str = "Lin DY, Wei LJ. The robust inference for the Cox proportional hazards model. J Am Stat Assoc 1989;84:1074–1078.";
pub const RWL: &str = "Zhou X, Mayer-Hamblett N, Khan U, Kosorok MR. Residual weighted learning for estimating individualized treatment rules. J Am Stat Assoc 2017;112:169–187.";
pub const SHRINKAGE: &str = "DuMouchel W. Hierarchical Bayes linear models for meta-analysis. Technical Report 27. National Institute of Statistical Sciences, 1994.";
pub const SPIKE_AND_SLAB: &str =
    "George EI, McCulloch RE. Variable selection via Gibbs sampling. J Am Stat Assoc 1993;88:881–889.";
pub const THEORY: &str = "Wang Z. A general theory of outcome weighted learning for individualized treatment rules. arXiv:2603.10204.";
