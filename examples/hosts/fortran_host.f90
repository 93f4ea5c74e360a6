! Advances the chemistry of many cells from Fortran, as a transport code would between its steps.
!
!     cspgen compile examples/michaelis_menten.py -o reduced.c
!     cc -O2 -march=native -c reduced.c
!     gfortran examples/hosts/fortran_host.f90 reduced.o && ./a.out
!
! It prints each cell's first substrate, and its whole state at t = 100.
program fortran_host
  use, intrinsic :: iso_c_binding, only: c_double, c_int, c_null_ptr, c_ptr, c_size_t
  implicit none

  interface
    integer(c_int) function project(z, p, x) bind(c, name="reduced_project")
      import
      real(c_double), intent(in) :: z(*), p(*)
      real(c_double), intent(out) :: x(*)
    end function

    integer(c_int) function lift(x, p, z) bind(c, name="reduced_lift")
      import
      real(c_double), intent(in) :: x(*), p(*)
      real(c_double), intent(out) :: z(*)
    end function

    integer(c_int) function advance(x, points, dt, p, rtol, atol) bind(c, name="reduced_advance")
      import
      real(c_double), intent(inout) :: x(*)
      integer(c_size_t), value :: points
      real(c_double), value :: dt, rtol
      real(c_double), intent(in) :: p(*)
      type(c_ptr), value :: atol
    end function
  end interface

  integer, parameter :: n = 2, k = 1  ! reduced_N and reduced_K in the header
  integer(c_size_t), parameter :: cells = 10
  ! k1, km1, k2, e0 and eps: the order of reduced_PARAMETERS
  real(c_double), parameter :: p(5) = [1d0, 1d0, 1d0, 1d0, 1d-2]
  ! C's rows are Fortran's columns, so a cell is a column.
  real(c_double) :: x(k, cells), z(n), substrate(cells)
  integer(c_size_t) :: cell
  integer :: step

  do cell = 1, cells
    substrate(cell) = 0.5d0 * cell
    if (project([substrate(cell), 0d0], p, x(:, cell)) /= 0) error stop "no base point"
  end do

  do step = 1, 10
    if (advance(x, cells, 10d0, p, 1d-8, c_null_ptr) /= 0) error stop "a cell failed"
  end do

  do cell = 1, cells
    if (lift(x(:, cell), p, z) /= 0) error stop "off the manifold"
    print "(*(es18.10))", substrate(cell), z
  end do
end program
