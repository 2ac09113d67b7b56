// The whole library.
#pragma once

#include "hsdc/dense/residuals.hpp"
#include "hsdc/hodlr/from_entries.hpp"
#include "hsdc/hodlr/from_products.hpp"
#include "hsdc/hodlr/lu.hpp"
#include "hsdc/hodlr/norm.hpp"
#include "hsdc/hodlr/qr.hpp"
#include "hsdc/sdc/slicing.hpp"
#include "hsdc/sdc/solve.hpp"
#include "hsdc/secular/rows.hpp"
#include "hsdc/secular/solve.hpp"
#include "hsdc/secular/substitution.hpp"
#include "hsdc/sparse/pencil.hpp"
#include "hsdc/sparse/separator.hpp"
