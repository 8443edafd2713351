// All that is compiled once for each instruction set, inside a namespace that defines W.
#include "pack.hpp"
#include "special.hpp"
#include "families.hpp"
#include "lanes.hpp"
#include "formulas.hpp"
#include "selection.hpp"
#include "lane_passes.hpp"
#include "block_passes.hpp"
