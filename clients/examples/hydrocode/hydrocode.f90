!> A flyer-plate impact in one dimension: explicit, staggered, small strains, under MPI.
!>
!>    mpirun -n 2 hydrocode --speed 0.5
!>
!> It prints the rear-surface velocity at each step. Each rank owns a slab of cells and the nodes
!> around them. Neighbours swap the stresses of their end cells, and both move the node between.
program hydrocode
   use mpi_f08
   use checkpoints
   use material
   use setup
   implicit none
   ! It damps ringing, and is near the 2-D solver's. One that grew with the cell would erode a short pulse.
   real(dp), parameter :: viscosity = density*sound*0.004_dp

   type(shot_setup) :: shot
   type(damage_law) :: law
   type(cell_state), allocatable :: cells(:)
   real(dp), allocatable :: velocity(:), acceleration(:), mass(:), rate(:), stress(:), records(:, :)
   integer :: rank, ranks, flyer, total, first, last, breakable, step, i, tally(3)

   call MPI_Init()
   call MPI_Comm_rank(MPI_COMM_WORLD, rank)
   call MPI_Comm_size(MPI_COMM_WORLD, ranks)
   shot = read_shot()
   if (shot%restart /= "") call keep_the_law_of(trim(shot%restart))
   flyer = nint(shot%flyer/shot%cell)
   total = flyer + nint(target_height/shot%cell)
   if (ranks > total) call stop_all("There are more ranks than cells.")
   first = rank*total/ranks + 1
   last = (rank + 1)*total/ranks
   breakable = max(first, flyer + 1)  ! the flyer never breaks

   ! Cell i lies between nodes i - 1 and i. The stresses beyond the free faces stay zero.
   call open_law(law, shot)
   allocate (cells(first:last), source=new_cell(law))
   allocate (velocity(first - 1:last), acceleration(first - 1:last), mass(first - 1:last), source=0.0_dp)
   allocate (stress(first - 1:last + 1), source=0.0_dp)
   do i = first - 1, last
      mass(i) = density*shot%cell*merge(0.5_dp, 1.0_dp, i == 0 .or. i == total)
      if (i <= flyer) velocity(i) = shot%speed*merge(0.5_dp, 1.0_dp, i == flyer)
      if (i == flyer .and. i >= first) cells(i)%damage = 1  ! the contact: it pushes, and never pulls
   end do
   allocate (records(3 + size(packed(cells(first))), first:last))
   step = 0
   if (shot%restart /= "") call restore(trim(shot%restart))
   if (step == 0 .and. last == total) print '(a)', "time (us),v_rear (km/s)", "0.0000,0.0"

   do while (step < nint(shot%until/dt))
      step = step + 1
      rate = (velocity(first:) - velocity(:last - 1))/shot%cell
      call deform(cells, rate*dt)
      call update_damage(law, cells(breakable:), [(i, i=breakable, last)], step*dt)
      stress(first:last) = carried(cells)*(intact_stress(cells) + viscosity*rate)
      call accelerate()
      ! With its mass at the nodes, a coarse mesh slows short waves. This undoes the leading error.
      stress(first:last) = stress(first:last) - &
                           carried(cells)*density*shot%cell/12*(acceleration(first:) - acceleration(:last - 1))
      call accelerate()
      velocity = velocity + dt*acceleration
      if (last == total) print '(f6.4, ",", es24.16e3)', step*dt, velocity(total)
      flush (6)
   end do

   if (shot%checkpoint /= "") call save(trim(shot%checkpoint))
   call MPI_Reduce([(sum(cells%tally(i)), i=1, 3)], tally, 3, MPI_INTEGER, MPI_SUM, ranks - 1, MPI_COMM_WORLD)
   if (last == total) print '(3(a, i0))', "# cell steps: emulated ", tally(1), ", out of domain ", tally(2), &
      ", failed calls ", tally(3)
   call law%model%close()
   call MPI_Finalize()

contains

   subroutine accelerate()
      integer :: left, right
      left = merge(rank - 1, MPI_PROC_NULL, rank > 0)
      right = merge(rank + 1, MPI_PROC_NULL, rank < ranks - 1)
      call MPI_Sendrecv(stress(last), 1, MPI_DOUBLE_PRECISION, right, 0, stress(first - 1), 1, &
                        MPI_DOUBLE_PRECISION, left, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
      call MPI_Sendrecv(stress(first), 1, MPI_DOUBLE_PRECISION, left, 0, stress(last + 1), 1, &
                        MPI_DOUBLE_PRECISION, right, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
      acceleration = (stress(first:) - stress(:last))/mass
   end subroutine

   subroutine save(path)
      character(*), intent(in) :: path
      do i = first, last
         records(:, i) = [real(step, dp), velocity(i - 1:i), packed(cells(i))]
      end do
      call write_records(path, records, first, total, law_note(draw=law%shot%draw, version=law%shot%version))
   end subroutine

   !> A restart goes on with the checkpoint's draw, and its version of the model.
   subroutine keep_the_law_of(path)
      character(*), intent(in) :: path
      type(law_note) :: note
      note = read_note(path)
      if (all(shot%draw /= [0, note%draw])) &
         call stop_all(path//" was made with another --draw. Leave the flag out, and the run keeps its law.")
      shot%draw = note%draw
      if (shot%version == "") shot%version = note%version
   end subroutine

   subroutine restore(path)
      character(*), intent(in) :: path
      call read_records(path, records, first, total)
      step = nint(records(1, first))
      do i = first, last
         velocity(i - 1:i) = records(2:3, i)
         call unpack_into(cells(i), records(4:, i))
      end do
   end subroutine

end program
