// What the kernel is asked, on plain column-major arrays. No Eigen type reaches the code that is
// compiled for other instruction sets, because their alignment would differ.
// ../plain/likelihood.stan documents the arrays. Here every index counts from 0, and -1 is none.
#ifndef STEPTURN_PROBLEM_HPP
#define STEPTURN_PROBLEM_HPP

#include <cstddef>
#include <vector>

#include "names.hpp"

namespace stepturn {

constexpr int kMaxStates = 12, kMaxPhases = 4;

// A column of Z, or ones, times a value, or times the value of each row's level of a grouping.
struct Term {
  int column, grouping, at;
};
using Sum = std::vector<Term>;

// One part of a stream in one state.
struct Density {
  Family family;
  int state;
  int column[3];  // of its statistics: in S if all rows share its coefficients, and otherwise in Z
  int at[3], sum[2], bias_at, turn;
};

// All that is data.
struct Data {
  std::ptrdiff_t rows;
  int states, statistics, columns, terms, tracks, values;
  Transitions kind;
  int depth, kind_size;  // a state's sub-states, and the kind's operands
  const double* clock;   // each row's input to the kind
  const double* S;  // rows × statistics
  const double* C_start;  // statistics × states
  const double* Z;  // rows × columns
  const double* X;  // rows × (terms − 1); the logits are [1 X]·beta, plus each transition's sum
  const int* track_start;         // from 1, as in Stan
  std::vector<const int*> level;  // for each grouping, from 1
  std::vector<Sum> sums;          // first one for each transition
  std::vector<Density> shared, by_row;
  bool grouped = false;  // whether any transition's sum has a term

  int transitions() const { return states * (states - 1); }
  std::ptrdiff_t first_row(int track) const {
    return track < tracks ? track_start[track] - 1 : rows;
  }
  int place(const Term& term, std::ptrdiff_t row) const {
    return term.at + (term.grouping < 0 ? 0 : level[term.grouping][row] - 1);
  }
  double factor(const Term& term, std::ptrdiff_t row) const {
    return term.column < 0 ? 1 : Z[term.column * rows + row];
  }
};

struct Problem : Data {
  const double* value;
  const double* C;       // statistics × states
  const double* beta;    // terms × transitions
  const double* of_kind;  // its operands, such as the hazards: dwell times × states
};

// The column of beta for the transition from state i to another state j.
constexpr int transition_index(int states, int i, int j) { return i * (states - 1) + j - (j > i); }

// Derivatives of the log likelihood, shaped like the inputs. The caller zeroes them.
struct Gradient {
  double *value, *C, *beta;  // one after the other
  double* of_kind;
  double* log_delta;  // depth × states × tracks: the smoothed probabilities of each first row

  static std::size_t size(const Data& m) {
    return m.values + m.statistics * m.states + m.terms * m.transitions();
  }
  void place_at(double* first, const Data& m) {
    value = first;
    C = value + m.values;
    beta = C + m.statistics * m.states;
  }
};

// What the general likelihood is asked: ../functions/forward.stan documents it. Its operands and
// their slopes are log δ, log Γ and the log densities, one after the other.
struct Chain {
  std::ptrdiff_t rows, matrices;
  int states, sub_states, ways, starts, tracks;
  const int *track_start, *gamma_of;  // from 1, as in Stan
  std::vector<int> state_of, successor;

  std::ptrdiff_t first_row(int track) const {
    return track < tracks ? track_start[track] - 1 : rows;
  }
  std::ptrdiff_t gamma_offset() const { return std::ptrdiff_t(starts) * sub_states; }
  std::ptrdiff_t density_offset() const { return gamma_offset() + matrices * sub_states * ways; }
};

// What step selection is asked: ../kernel/likelihood.stan documents it.
struct Choices {
  std::ptrdiff_t rows;
  int states, groups, terms, nodes;
  bool barred;
  const int* group;        // from 1, as in Stan
  const double* node;      // nodes × 5
  const float* available;  // nodes × terms × the rows that have a group
};

// These are defined in evaluate.hpp.

// The log likelihood. `operands` and `slopes` are `value`, then the kind's, then the `columns` of
// log_initial.
double evaluate(Problem& m, const double* operands, const int* beta_at, int columns, double* slopes);
double evaluate_general(const Chain& chain, const double* operands, double* slopes);
// `table` and `weights` are rows × states. The gradient is that of the weighted sum of the table.
void fill_log_densities(Problem& m, const double* value, double* table);
void add_density_gradient(Problem& m, const double* value, const double* weights, double* slopes);
// `slopes` is (4 + terms) × states × rows: those of each entry of the table along its coefficients.
void fill_choices(const Choices& c, const double* coefficients, double* table, double* slopes);

}  // namespace stepturn
#endif
