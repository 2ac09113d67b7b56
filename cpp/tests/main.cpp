// Runs the tests of the file named on the command line, or all of them, on three threads.
#include "harness.hpp"

int main(int argc, char** argv) {
  using hsdc::test::Test;
  int count = 0;
  for (const Test* test : Test::all()) {
    if (argc > 1 && !std::string_view(test->file).ends_with(argv[1])) continue;
    std::cout << test->name << '\n';
    ++count;
    try {
      const hsdc::Team team(3);
      test->body();
    } catch (const std::exception& error) {
      hsdc::test::check(false, error.what());
    }
  }
  std::cout << count << " tests, " << hsdc::test::failures << " failed checks\n";
  return count > 0 && hsdc::test::failures == 0 ? 0 : 1;
}
