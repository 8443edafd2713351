// The part of CmdStan's command line that stepturn uses, mapped onto stan::services. The sampler
// and the optimiser are Stan's own. Compiled together with the model that stanc generated.
#include <stan/model/model_header.hpp>

// Stan would compile the density again for each kind of number and vector, and each choice of
// constants and Jacobian. engine/build.py sends all those here. The program drops no constant, and
// the Jacobian is always wanted.
template <typename Model, typename Vector>
auto one_density(const Model& model, const Vector& given, std::ostream* messages) {
  const auto evaluate = [&] {
    Eigen::Matrix<stan::math::var, -1, 1> theta(given.size());
    std::copy_n(given.data(), given.size(), theta.data());
    Eigen::VectorXi none;
    return model.template log_prob_impl<true, true>(theta, none, messages);
  };
  if constexpr (stan::is_var<stan::scalar_type_t<Vector>>::value) {
    return evaluate();
  } else {
    const stan::math::nested_rev_autodiff released;
    return evaluate().val();
  }
}

#include "model.hpp"

#include <fstream>
#include <iomanip>
#include <iostream>
#include <map>
#include <set>
#include <stan/callbacks/json_writer.hpp>
#include <stan/callbacks/stream_logger.hpp>
#include <stan/callbacks/stream_writer.hpp>
#include <stan/io/empty_var_context.hpp>
#include <stan/io/json/json_data.hpp>
#include <stan/model/log_prob_grad.hpp>
#include <stan/services/optimize/laplace_sample.hpp>
#include <stan/services/optimize/lbfgs.hpp>
#include <stan/services/sample/hmc_nuts_dense_e_adapt.hpp>
#include <stan/services/sample/hmc_nuts_diag_e_adapt.hpp>
#include <stan/version.hpp>

namespace {

using Model = stan::model::model_base;

// Every argument that is understood, with CmdStan's default. Any other is refused, so that a
// setting can never be dropped in silence.
class Arguments {
 public:
  Arguments(int count, char** words) {
    std::string section;
    for (int w = 1; w < count; ++w) {
      const std::string word = words[w];
      const auto equals = word.find('=');
      if (equals == std::string::npos) {
        if (std::set<std::string>{"info", "log_prob"}.count(word))
          values["method"] = word;
        else if (std::set<std::string>{"data", "output", "random", "adapt"}.count(word))
          section = word;
        else
          throw std::invalid_argument("unsupported argument " + word);
        continue;
      }
      std::string key = word.substr(0, equals);
      if (key == "file") key = section + "_file";
      if (!values.count(key)) throw std::invalid_argument("unsupported argument " + word);
      values[key] = word.substr(equals + 1);
    }
  }
  const std::string& text(const std::string& key) const { return values.at(key); }
  double number(const std::string& key) const { return std::stod(text(key)); }
  void require(const std::string& key, const std::string& only) const {
    if (text(key) != only) throw std::invalid_argument("only " + key + "=" + only + " is built in");
  }

  // cmdstanpy reads the settings back from the comments at the top of the output.
  void echo(std::ostream& out) const {
    for (const auto& [key, value] : values)
      if (!value.empty() && key.find("file") == std::string::npos && key != "init")
        out << "# " << key << " = " << value << '\n';
  }

 private:
  std::map<std::string, std::string> values = {
      {"method", ""},         {"id", "1"},           {"seed", "0"},
      {"init", ""},           {"data_file", ""},     {"output_file", "output.csv"},
      {"refresh", "100"},     {"sig_figs", "8"},     {"diagnostic_file", ""},
      {"num_samples", "1000"}, {"num_warmup", "1000"}, {"thin", "1"},
      {"algorithm", ""},      {"engine", "nuts"},    {"max_depth", "10"},
      {"metric", "diag_e"},   {"metric_file", ""},   {"stepsize", "1"},
      {"engaged", "1"},       {"delta", "0.8"},      {"init_buffer", "75"},
      {"term_buffer", "50"},  {"window", "25"},      {"iter", "2000"},
      {"history_size", "5"},  {"tol_rel_obj", "1e4"}, {"tol_rel_grad", "1e7"},
      {"jacobian", "0"},      {"mode", ""},          {"draws", "1000"},
      {"constrained_params", ""}};
};

std::unique_ptr<stan::io::var_context> read_json(const std::string& path) {
  if (path.empty()) return std::make_unique<stan::io::empty_var_context>();
  std::ifstream file(path);
  if (!file) throw std::invalid_argument("cannot open " + path);
  return std::make_unique<stan::json::json_data>(file);
}

Eigen::VectorXd read_point(const Model& model, const std::string& path) {
  Eigen::VectorXd point;
  model.transform_inits(*read_json(path), point, &std::cout);
  return point;
}

struct Run {
  const Arguments& args;
  Model& model;
  std::ostream& out;
  unsigned int seed = args.number("seed"), chain = args.number("id");
  stan::callbacks::stream_writer writer{out, "# "};
  stan::callbacks::stream_logger logger{std::cout, std::cout, std::cout, std::cerr, std::cerr};
  stan::callbacks::interrupt interrupt{};
  stan::callbacks::writer nowhere{};

  int sample() {
    args.require("engine", "nuts");
    args.require("engaged", "1");
    const bool dense = args.text("metric") == "dense_e";
    if (!dense) args.require("metric", "diag_e");
    const auto init = read_json(args.text("init"));
    auto metric = read_json(args.text("metric_file"));
    const auto size = model.num_params_r();
    if (args.text("metric_file").empty() && dense)
      metric.reset(new auto(stan::services::util::create_unit_e_dense_inv_metric(size)));
    else if (args.text("metric_file").empty())
      metric.reset(new auto(stan::services::util::create_unit_e_diag_inv_metric(size)));
    const auto nuts = [&](auto service) {
      return service(model, *init, *metric, seed, chain, 2, args.number("num_warmup"),
                     args.number("num_samples"), args.number("thin"), false, args.number("refresh"),
                     args.number("stepsize"), 0, args.number("max_depth"), args.number("delta"),
                     0.05, 0.75, 10, args.number("init_buffer"), args.number("term_buffer"),
                     args.number("window"), interrupt, logger, nowhere, writer, nowhere);
    };
    using namespace stan::services::sample;
    if (dense) return nuts([](auto&&... given) { return hmc_nuts_dense_e_adapt(given...); });
    return nuts([](auto&&... given) { return hmc_nuts_diag_e_adapt(given...); });
  }

  int optimize() {
    args.require("jacobian", "1");
    return stan::services::optimize::lbfgs<Model, true>(
        model, *read_json(args.text("init")), seed, chain, 2, args.number("history_size"), 0.001,
        1e-12, args.number("tol_rel_obj"), 1e-8, args.number("tol_rel_grad"), 1e-8,
        args.number("iter"), false, args.number("refresh"), interrupt, logger, nowhere, writer);
  }

  int laplace() {
    args.require("jacobian", "1");
    auto file = std::make_unique<std::ofstream>(args.text("diagnostic_file"));
    file->precision(out.precision());
    stan::callbacks::json_writer<std::ofstream> hessian(std::move(file));
    return stan::services::laplace_sample<true>(
        model, read_point(model, args.text("mode")), args.number("draws"), true, seed,
        args.number("refresh"), interrupt, logger, writer, hessian);
  }

  int log_prob() {
    args.require("jacobian", "1");
    Eigen::VectorXd point = read_point(model, args.text("constrained_params")), gradient;
    const double value = stan::model::log_prob_grad<true, true>(model, point, gradient);
    std::vector<std::string> names;
    model.unconstrained_param_names(names, false, false);
    out << "lp__";
    for (const auto& name : names) out << ",g_" << name;
    out << '\n' << value;
    for (double slope : gradient) out << ',' << slope;
    out << '\n';
    return 0;
  }
};

void describe(std::ostream& out, const char* prefix) {
  out << prefix << "stan_version_major = " << stan::MAJOR_VERSION << '\n'
      << prefix << "stan_version_minor = " << stan::MINOR_VERSION << '\n'
      << prefix << "stan_version_patch = " << stan::PATCH_VERSION << '\n';
}

}  // namespace

int main(int count, char** words) try {
  const Arguments args(count, words);
  const std::string method = args.text("method");
  if (method == "info") {
    describe(std::cout, "");
    return 0;
  }
  const std::map<std::string, int (Run::*)()> methods = {{"sample", &Run::sample},
                                                         {"optimize", &Run::optimize},
                                                         {"laplace", &Run::laplace},
                                                         {"log_prob", &Run::log_prob}};
  if (!methods.count(method)) throw std::invalid_argument("unsupported method " + method);

  Model& model = new_model(*read_json(args.text("data_file")), args.number("seed"), &std::cout);
  std::ofstream out(args.text("output_file"));
  out.precision(args.number("sig_figs"));
  describe(out, "# ");
  out << "# model = " << model.model_name() << '\n';
  args.echo(out);
  Run run{args, model, out};
  const int status = (run.*methods.at(method))();
  out.close();
  if (!out) throw std::runtime_error("cannot write " + args.text("output_file"));
  return status;
} catch (const std::exception& error) {
  std::cerr << "Exception: " << error.what() << std::endl;
  return 1;
}
