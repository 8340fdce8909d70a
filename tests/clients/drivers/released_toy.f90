!> A toy hydrocode under MPI, coupled to the shipped flyer-plate model.
!>
!>    mpirun -n 2 hydrocode [CELLS]
!>
!> Each cell has a crack length and a tensile stress. Once per model step, each rank sends all its
!> cells in one call. A cell then steers toward the predicted row, unless the prediction is out of
!> domain or too uncertain: then it takes its own, "expensive", physics.
program hydrocode
   use mpi_f08
   use spallcast
   implicit none
   integer, parameter :: dp = kind(1d0)
   real(dp), parameter :: end_time = 1.19_dp, widest_semi_axis = 0.02_dp

   type(spallcast_client) :: model
   type(spallcast_result) :: next
   type(spallcast_history), allocatable :: history(:)
   real(dp), allocatable :: state(:, :), rate(:, :), windows(:, :, :), everywhere(:, :)
   logical, allocatable :: emulated(:)
   integer, allocatable :: cell(:)
   integer :: rank, ranks, cells, n, i, cycles, step, status, counts(3)
   real(dp) :: time, dt
   character(20) :: argument

   call MPI_Init()
   call MPI_Comm_rank(MPI_COMM_WORLD, rank)
   call MPI_Comm_size(MPI_COMM_WORLD, ranks)
   call get_command_argument(1, argument)
   read (argument, *, iostat=status) cells
   if (status /= 0) cells = 200
   cell = [(i, i=rank + 1, cells, ranks)]
   n = size(cell)

   call model%connect(status, model="flyer-plate")
   if (status /= SPALLCAST_OK) then
      print '(a)', model%message()
      call MPI_Abort(MPI_COMM_WORLD, 1)
   end if

   allocate (history(n), state(2, n), rate(2, n), windows(2, model%window, n))
   allocate (emulated(n), source=.false.)
   time = 0
   do i = 1, n
      state(:, i) = [0.33_dp + 0.1_dp*flaw(cell(i)), 0.0_dp]
      call history(i)%init(model%window, model%channels, model%dt, status)
      call history(i)%push(time, state(:, i), status)
   end do

   counts = 0
   cycles = 0
   step = SPALLCAST_NO_STEP
   do while (time < end_time)
      cycles = cycles + 1
      dt = model%dt*(0.2_dp + 0.1_dp*sin(real(cycles, dp)))  ! finer than the model's, and uneven
      do i = 1, n
         if (.not. emulated(i)) rate(:, i) = own_physics(time, state(:, i), flaw(cell(i)))
         state(:, i) = state(:, i) + dt*rate(:, i)
         call history(i)%push(time + dt, state(:, i), status)
      end do
      time = time + dt
      if (n == 0) cycle
      if (history(1)%step() /= step) call consult_model()
   end do

   allocate (everywhere(2, cells), source=0.0_dp)
   everywhere(:, cell) = state
   call MPI_Allreduce(MPI_IN_PLACE, everywhere, 2*cells, MPI_DOUBLE_PRECISION, MPI_SUM, MPI_COMM_WORLD)
   call MPI_Allreduce(MPI_IN_PLACE, counts, 3, MPI_INTEGER, MPI_SUM, MPI_COMM_WORLD)
   if (rank == 0) then
      print '(3(a, i0))', "emulated ", counts(1), ", own physics ", counts(2), ", failed calls ", counts(3)
      print '(a, 2es25.16)', "mean L_long, S_yy", sum(everywhere, 2)/cells
   end if
   call model%close()
   call MPI_Finalize()

contains

   subroutine consult_model()
      step = history(1)%step()
      do i = 1, n
         call history(i)%get_window(windows(:, :, i), status)
      end do
      call model%predict_batch(windows, next, status, steps=history%step())
      if (status /= SPALLCAST_OK) print '(a)', model%message()

      emulated = next%in_domain .and. next%semi_axes(1, :) < widest_semi_axis
      do i = 1, n
         ! A step of ours can overshoot the model's grid, so aim a whole model step ahead.
         if (emulated(i)) rate(:, i) = (next%mean(:, i) - windows(:, model%window, i))/model%dt
      end do
      counts = counts + [count(emulated), count(.not. emulated), merge(0, 1, status == SPALLCAST_OK)]
      if (rank == 0 .and. mod(step, 100) == 0) then
         print '(a, i0)', "step ", step
         flush (6)
      end if
   end subroutine

   !> How flawed a cell is, from 0 to 1.
   pure real(dp) function flaw(id)
      integer, intent(in) :: id
      flaw = modulo(id*0.6180339887_dp, 1.0_dp)
   end function

   !> Stands in for a real damage model: tension arrives, cracks creep, and then they join.
   pure function own_physics(t, values, weakness) result(change)
      real(dp), intent(in) :: t, values(2), weakness
      real(dp) :: change(2)
      change = 0
      if (t > 0.52_dp) change(2) = 25*(merge(1.0_dp, 0.65_dp, t < 0.78_dp) - values(2))
      if (t > 0.60_dp .and. t < 0.76_dp) change(1) = 20 + 15*weakness
      if (t >= 0.76_dp .and. t < 0.78_dp) change(1) = 400*(26 + 2*weakness - values(1))
   end function

end program
