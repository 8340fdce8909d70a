!> Calls the UMAT as Abaqus/Standard does. It reads the constants, the initial stress and time, the
!> viscosity and the draw. Then for each increment: its length, its strain, a turn about z, and whether it is kept or retried.
!> For each kept one it prints the stress, four state variables, both energies and a tangent's column.
program driver
   implicit none
   double precision :: props(9), stress(6), time(2), length, strain(6), angle, statev(19) = 0, energies(2) = 0
   double precision :: new_stress(6), new_statev(19), new_energies(2), viscous_work = 0, ddsdde(6, 6), drot(3, 3), tensor(3, 3)
   double precision :: unused(9) = 0, pnewdt
   character(80) :: name = "SPALL"
   integer :: status, given
   logical :: kept
   external :: umat

   read (*, *) props(:7), stress, time(2), props(8:)
   given = max(7, findloc(props > 0, .true., 1, back=.true.))
   do
      read (*, *, iostat=status) length, strain, angle, kept
      if (status /= 0) exit
      drot = reshape([cos(angle), sin(angle), 0d0, -sin(angle), cos(angle), 0d0, 0d0, 0d0, 1d0], [3, 3])
      tensor = matmul(drot, matmul(reshape(stress([1, 4, 5, 4, 2, 6, 5, 6, 3]), [3, 3]), transpose(drot)))
      new_stress = [tensor(1, 1), tensor(2, 2), tensor(3, 3), tensor(1, 2), tensor(1, 3), tensor(2, 3)]
      new_statev = statev
      new_energies = energies
      call umat(new_stress, new_statev, ddsdde, new_energies(1), new_energies(2), viscous_work, 0d0, unused, unused, 0d0, &
                unused, strain, time, length, 0d0, 0d0, unused, unused, name, 3, 3, 6, 19, props, given, &
                unused, drot, pnewdt, 1d0, unused, unused, 12, 1, 1, 1, [1], 1)
      if (.not. kept) cycle
      stress = new_stress
      statev = new_statev
      energies = new_energies
      time(2) = time(2) + length
      print *, stress, statev(:4), energies, ddsdde(:, 1)
   end do
end program
