!> Calls the VUMAT as Abaqus/Explicit does, with the input of umat.f90, in Abaqus/Explicit's order.
!> The path is point 2's, in a block whose other points go half as far and the other way. The first
!> line printed is the answer to the made-up strain that sizes the time step.
program driver
   include 'vaba_param.inc'
   integer, parameter :: n = 3, variables = 20
   dimension props(8), strain(n, 6), stress(n, 6), state(n, variables), energies(n, 2), density(n), unused(9*n), &
      stress_after(n, 6), state_after(n, variables), energies_after(n, 2)
   character(80) :: name = "SPALL"

   read (*, *) props(:7), stress(2, :), time, unused(1), props(8)
   stress = spread(stress(2, :), 1, n)
   state = 0
   state(:, variables) = 1
   energies = 0
   density = 1850
   strain = 0.01
   dt = 1
   call update(0*time)
   do
      read (*, *, iostat=io_status) dt, strain(2, :)
      if (io_status /= 0) exit
      strain(1, :) = strain(2, :)/2
      strain(3, :) = -strain(2, :)
      where (spread(state(:, variables), 2, 6) < 1) strain = 0
      time = time + dt
      call update(time)
      state = state_after
      stress = stress_after*spread(state(:, variables), 2, 6)
      energies = energies_after
   end do

contains

   subroutine update(total_time)
      call vumat([n, 1, 1, 1, 40, 12, 7], 3, 3, variables, 0, merge(8, 7, props(8) > 0), 0, total_time, total_time, &
                 dt, name, unused, unused, props, density, strain, &
                 unused, unused, unused, unused, unused, stress, state, energies(:, 1), energies(:, 2), unused, unused, &
                 unused, unused, stress_after, state_after, energies_after(:, 1), energies_after(:, 2))
      print *, stress_after(2, :), state_after(2, :4), density(2)*energies_after(2, :), state_after(2, variables)
   end subroutine

end program
