!> Two exported models in one program, called by many threads. It prints each one's in-domain cells.
program two_models
   use, intrinsic :: iso_c_binding, only: c_int64_t
   use flyer_plate
   use layer_damage
   implicit none
   integer, parameter :: cells = 50, blocks = 64
   double precision, save :: damages(1, layer_damage_window, cells) = 0, tensions(1, layer_damage_window + 1, cells)
   double precision, save :: windows(flyer_plate_channels, flyer_plate_window, cells), scenarios(3, cells)
   double precision, save :: damage(cells, 0:blocks), interval(2, 2, cells, 0:blocks), gamma(cells, 0:blocks)
   integer(c_int64_t), save :: steps(cells)
   integer, save :: in_domain(cells, 2, 0:blocks)
   integer :: i, row, failures

   do i = 1, cells
      tensions(1, :, i) = [(0.002d0*i + 0.01d0*row, row=1, size(tensions, 2))]
      windows(:, :, i) = spread([0.45d0, 0d0], 2, flyer_plate_window)
      scenarios(:, i) = [0.2d0 + 0.01d0*i, 0.35d0, 0.8d0]
      steps(i) = 20 + i
   end do
   failures = both(0)
   !$omp parallel do reduction(+:failures)
   do i = 1, blocks
      failures = failures + both(i)
   end do
   do i = 1, blocks
      if (any(abs(damage(:, i) - damage(:, 0)) > 0)) failures = failures + 1
      if (any(abs(interval(:, :, :, i) - interval(:, :, :, 0)) > 0)) failures = failures + 1
   end do
   print *, failures, sum(in_domain(:, :, blocks), 1), damage(cells, blocks), gamma(cells, blocks), flyer_plate_gamma(1, 1)

contains

   integer function both(block)
      integer, intent(in) :: block
      both = layer_damage_predict(cells, damages, tensions, mean=damage(:, block), in_domain=in_domain(:, 1, block)) + &
             flyer_plate_predict(cells, windows, scenarios=scenarios, steps=steps, interval=interval(:, :, :, block), &
                                 in_domain=in_domain(:, 2, block), gamma=gamma(:, block))
   end function

end program
