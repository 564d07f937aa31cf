// One age of the model key of lib/indices, written from its equations:
// logit P(age = a | age >= a) = P-spline(log length) + Matern field(position).
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(exactly);   // fish of this age, for each haul and length
  DATA_VECTOR(at_least);  // fish of this age or older
  DATA_SPARSE_MATRIX(B);  // the B-splines at each length
  DATA_SPARSE_MATRIX(A);  // from the mesh's nodes to each haul
  DATA_MATRIX(bends);     // from spline coefficients to their second differences,
  DATA_MATRIX(line);      // and to their straight line
  DATA_SCALAR(line_sd);
  DATA_SCALAR(log_jacobian);  // of those two maps together
  DATA_SPARSE_MATRIX(C);      // finite elements: lumped mass, stiffness, and G C^-1 G
  DATA_SPARSE_MATRIX(G);
  DATA_SPARSE_MATRIX(G2);

  PARAMETER(log_spline_sd);
  PARAMETER(log_field_sd);
  PARAMETER(log_range);
  PARAMETER_VECTOR(spline);
  PARAMETER_VECTOR(field);

  Type kappa2 = 8 * exp(-2 * log_range);
  Type tau2 = exp(-2 * log_field_sd) / (4 * M_PI * kappa2);
  Eigen::SparseMatrix<Type> Q = tau2 * (kappa2 * kappa2 * C + 2 * kappa2 * G + G2);
  Type nll = density::GMRF(Q)(field);

  vector<Type> bent = bends * spline, straight = line * spline;
  nll -= dnorm(bent, Type(0), exp(log_spline_sd), true).sum();
  nll -= dnorm(straight, Type(0), line_sd, true).sum() + log_jacobian;

  // Each fish is a Bernoulli trial, so there is no binomial coefficient.
  vector<Type> eta = B * spline + A * field;
  for (int i = 0; i < eta.size(); i++) {
    nll -= exactly(i) * eta(i) - at_least(i) * logspace_add(Type(0), eta(i));
  }
  return nll;
}
