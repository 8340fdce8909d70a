!> Strains one point along z. Each line of input is an increment's length, its strain, and whether
!> it is kept or retried. For each kept one, it prints the time, the damage, the tension, the rows
!> out of domain and the stress.
program umat_driver
   implicit none
   double precision :: statev(18) = 0, trial(18), stress(6), ddsdde(6, 6), strain(6) = 0, time(2) = 0
   double precision :: props(7) = [320.2d9, 0.0565d0, 0.35d9, 0.8d9, 1d-9, 1d6, 1d0]  ! in Pa and s
   double precision :: length, unused(9) = 0, pnewdt
   character(80) :: name = "SPALL"
   integer :: status
   logical :: kept
   external :: umat

   do
      read (*, *, iostat=status) length, strain(3), kept
      if (status /= 0) exit
      trial = statev
      call umat(stress, trial, ddsdde, 0d0, 0d0, 0d0, 0d0, unused, unused, 0d0, unused, strain, time, length, 0d0, 0d0, &
                unused, unused, name, 3, 3, 6, 18, props, 7, unused, unused, pnewdt, 1d0, unused, unused, 1, 1, 1, 1, [1], 1)
      if (.not. kept) cycle
      statev = trial
      time = time + length
      print *, time(2), statev(1), statev(2), statev(4), stress(3)
   end do
end program
