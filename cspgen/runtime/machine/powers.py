"""Powers whose exponent turns out to be small and whole, as Hill coefficients often do.

Products then take a fifth of the C library's time.
"""

from cspgen.runtime.machine.processor import Processor, vector_symbol

_POWER = """
declare {real} @{general}({real}, {real}) nounwind nonlazybind
define {real} @cspgen_{general}({real} %x1, {real} %y) nounwind {{
  %least = fcmp oge {real} %y, zeroinitializer
  %most = fcmp olt {real} %y, {sixteen}
  %small = and {flag} %least, %most
  %safe = select {flag} %small, {real} %y, {real} zeroinitializer
  %n = fptosi {real} %safe to {whole}
  %rounded = sitofp {whole} %n to {real}
  %fits = fcmp oeq {real} %rounded, %y
  %x2 = fmul {real} %x1, %x1
  %x4 = fmul {real} %x2, %x2
  %x8 = fmul {real} %x4, %x4
  {factors}
  %f3 = fmul {real} %f1, %f2
  %f7 = fmul {real} %f3, %f4
  %product = fmul {real} %f7, %f8
  %bits = bitcast {flag} %fits to i{lanes}
  %all = icmp eq i{lanes} %bits, -1
  br i1 %all, label %quick, label %slow
quick:
  ret {real} %product
slow:
  %general = call {real} @{general}({real} %x1, {real} %y)
  %result = select {flag} %fits, {real} %product, {real} %general
  ret {real} %result
}}"""


def _power_function(general: str, lanes: int) -> str:
    def typed(kind: str) -> str:
        return kind if lanes == 1 else f"<{lanes} x {kind}>"

    def constant(kind: str, value: object) -> str:
        return str(value) if lanes == 1 else f"splat ({kind} {value})"

    real, flag, whole = map(typed, ("double", "i1", "i32"))
    factors = "\n".join(
        f"%bit{k} = and {whole} %n, {constant('i32', k)}\n"
        f"%has{k} = icmp ne {whole} %bit{k}, zeroinitializer\n"
        f"%f{k} = select {flag} %has{k}, {real} %x{k}, {real} {constant('double', 1.0)}"
        for k in (1, 2, 4, 8)
    )
    kinds = {"real": real, "flag": flag, "whole": whole, "sixteen": constant("double", 16.0)}
    return _POWER.format(general=general, lanes=lanes, factors=factors, **kinds)


def power_functions(processor: Processor) -> str:
    """LLVM's text of the C library's functions, with "cspgen_" before their names."""
    in_lanes = _power_function(vector_symbol("pow"), 4) if processor.vector_functions else ""
    return _power_function("pow", 1) + in_lanes
