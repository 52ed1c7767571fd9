#define BOOST_BIND_GLOBAL_PLACEHOLDERS
#include <Rcpp/Lightest>
#include <boost/property_tree/json_parser.hpp>
#include <sstream>
#include <string>
#include <vector>

// Each value of a JSON text, as text, with its `parent`'s place in the result (0 for the root) and
// its `name`, which is empty in an array.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_parse_json(const std::string& text) {
  using Tree = boost::property_tree::ptree;
  Tree root;
  std::istringstream stream(text);
  boost::property_tree::read_json(stream, root);
  std::vector<const Tree*> nodes{&root};
  std::vector<double> parents;
  std::vector<std::string> names;
  std::vector<std::string> values;
  for (std::size_t i = 0; i < nodes.size(); ++i) {
    for (const auto& [name, child] : *nodes[i]) {
      nodes.push_back(&child);
      parents.push_back(static_cast<double>(i));
      names.push_back(name);
      values.push_back(child.data());
    }
  }
  return Rcpp::List::create(Rcpp::Named("parent") = parents, Rcpp::Named("name") = names,
                            Rcpp::Named("value") = values);
}
