// The declaration model of lib/declarations, for commercial data alone, written from its equations.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(declared);      // the catch of each declaration
  DATA_IVECTOR(declaration);  // of each ping, from 0
  DATA_VECTOR(habitat);       // at each ping
  DATA_SPARSE_MATRIX(A);      // from the mesh's nodes to the pings
  DATA_SPARSE_MATRIX(C);      // finite elements: lumped mass, stiffness, and G C^-1 G
  DATA_SPARSE_MATRIX(G);
  DATA_SPARSE_MATRIX(G2);

  PARAMETER(intercept);
  PARAMETER(effect);
  PARAMETER(xi);
  PARAMETER(log_sigma);
  PARAMETER(log_sd);
  PARAMETER(log_range);
  PARAMETER_VECTOR(field);

  Type kappa2 = 8 * exp(-2 * log_range);
  Type tau2 = exp(-2 * log_sd) / (4 * M_PI * kappa2);
  Eigen::SparseMatrix<Type> Q = tau2 * (kappa2 * kappa2 * C + 2 * kappa2 * G + G2);
  Type nll = density::GMRF(Q)(field);

  vector<Type> at_pings = A * field;
  vector<Type> expected = exp(intercept + effect * habitat + at_pings);
  vector<Type> mean(declared.size()), variance(declared.size());
  mean.setZero();
  variance.setZero();
  Type rate = exp(xi), spread = exp(exp(2 * log_sigma));
  for (int i = 0; i < expected.size(); i++) {
    Type positive = 1 - exp(-rate * expected(i));
    mean(declaration(i)) += expected(i);
    variance(declaration(i)) += expected(i) * expected(i) * (spread / positive - 1);
  }

  for (int j = 0; j < declared.size(); j++) {
    if (declared(j) == 0) {
      nll += rate * mean(j);
      continue;
    }
    Type zero = exp(-rate * mean(j));
    Type mean_if_positive = mean(j) / (1 - zero);
    Type variance_if_positive = variance(j) / (1 - zero) - zero * mean_if_positive * mean_if_positive;
    Type s2 = log(variance_if_positive / (mean_if_positive * mean_if_positive) + 1);
    Type log_catch = log(declared(j));
    nll -= log(1 - zero) + dnorm(log_catch, log(mean_if_positive) - s2 / 2, sqrt(s2), true) - log_catch;
  }
  return nll;
}
