!> A flyer-plate impact in one dimension: explicit, staggered, small strains, under MPI.
!>
!>    mpirun -n 2 hydrocode --speed 0.5
!>
!> It prints the rear-surface velocity at each step. Each rank owns a slab of cells and the nodes
!> around them. Neighbours swap the stresses of their end cells, and both move the node between.
program hydrocode
   use mpi_f08
   use material
   use setup
   implicit none
   real(dp), parameter :: viscosity = 0.05_dp  ! × density × sound × cell; damps ringing behind the shock

   type(shot_setup) :: shot
   type(damage_law) :: law
   type(cell_state), allocatable :: cells(:)
   real(dp), allocatable :: velocity(:), mass(:), rate(:), stress(:)
   integer :: rank, ranks, flyer, total, first, last, step, i, tally(3)

   call MPI_Init()
   call MPI_Comm_rank(MPI_COMM_WORLD, rank)
   call MPI_Comm_size(MPI_COMM_WORLD, ranks)
   shot = read_shot()
   flyer = nint(shot%flyer/shot%cell)
   total = flyer + nint(target_height/shot%cell)
   if (ranks > total) error stop "There are more ranks than cells."
   first = rank*total/ranks + 1
   last = (rank + 1)*total/ranks

   ! Cell i lies between nodes i - 1 and i. The stresses beyond the free faces stay zero.
   call open_law(law, shot)
   allocate (cells(first:last), source=new_cell(law))
   allocate (velocity(first - 1:last), mass(first - 1:last), stress(first - 1:last + 1), source=0.0_dp)
   do i = first - 1, last
      mass(i) = density*shot%cell*merge(0.5_dp, 1.0_dp, i == 0 .or. i == total)
      if (i <= flyer) velocity(i) = shot%speed*merge(0.5_dp, 1.0_dp, i == flyer)
      if (i == flyer .and. i >= first) cells(i)%damage = 1  ! the contact: it pushes, and never pulls
   end do
   step = 0
   if (shot%restart /= "") call move_checkpoint(shot%restart, reading=.true.)
   if (step == 0 .and. last == total) print '(a)', "time (us),v_rear (km/s)", "0.0000,0.0"

   do while (step < nint(shot%until/dt))
      step = step + 1
      rate = (velocity(first:) - velocity(:last - 1))/shot%cell
      call deform(cells, rate*dt)
      call update_damage(law, cells(max(first, flyer + 1):), step*dt)  ! the flyer never breaks
      stress(first:last) = stress_of(cells, viscosity*density*sound*shot%cell*rate)
      call swap_ends()
      velocity = velocity + dt*(stress(first:) - stress(:last))/mass
      if (last == total) print '(f6.4, ",", es24.16e3)', step*dt, velocity(total)
      flush (6)
   end do

   if (shot%checkpoint /= "") call move_checkpoint(shot%checkpoint, reading=.false.)
   call MPI_Reduce([(sum(cells%tally(i)), i=1, 3)], tally, 3, MPI_INTEGER, MPI_SUM, ranks - 1, MPI_COMM_WORLD)
   if (last == total) print '(3(a, i0))', "# cell steps: emulated ", tally(1), ", out of domain ", tally(2), &
      ", failed calls ", tally(3)
   call law%model%close()
   call MPI_Finalize()

contains

   subroutine swap_ends()
      integer :: left, right
      left = merge(rank - 1, MPI_PROC_NULL, rank > 0)
      right = merge(rank + 1, MPI_PROC_NULL, rank < ranks - 1)
      call MPI_Sendrecv(stress(last), 1, MPI_DOUBLE_PRECISION, right, 0, stress(first - 1), 1, &
                        MPI_DOUBLE_PRECISION, left, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
      call MPI_Sendrecv(stress(first), 1, MPI_DOUBLE_PRECISION, left, 0, stress(last + 1), 1, &
                        MPI_DOUBLE_PRECISION, right, 0, MPI_COMM_WORLD, MPI_STATUS_IGNORE)
   end subroutine

   !> One record a cell, in the cells' order, so that any number of ranks can read it back.
   subroutine move_checkpoint(path, reading)
      character(*), intent(in) :: path
      logical, intent(in) :: reading
      real(dp), allocatable :: records(:, :)
      integer(MPI_OFFSET_KIND) :: record_bytes, file_bytes
      type(MPI_File) :: file
      integer :: status

      allocate (records(3 + size(packed(cells(first))), first:last))
      record_bytes = 8*size(records, 1)
      call MPI_File_open(MPI_COMM_WORLD, trim(path), merge(MPI_MODE_RDONLY, MPI_MODE_WRONLY + MPI_MODE_CREATE, reading), &
                         MPI_INFO_NULL, file, status)
      if (status /= MPI_SUCCESS) error stop "Cannot open "//trim(path)
      if (reading) then
         call MPI_File_get_size(file, file_bytes)
         if (file_bytes /= total*record_bytes) error stop trim(path)//" is not a checkpoint of this mesh and law."
         call MPI_File_read_at_all(file, (first - 1)*record_bytes, records, size(records), MPI_DOUBLE_PRECISION, &
                                   MPI_STATUS_IGNORE)
         step = nint(records(1, first))
         do i = first, last
            velocity(i - 1:i) = records(2:3, i)
            call unpack_into(cells(i), records(4:, i))
         end do
      else
         do i = first, last
            records(:, i) = [real(step, dp), velocity(i - 1:i), packed(cells(i))]
         end do
         call MPI_File_set_size(file, total*record_bytes)
         call MPI_File_write_at_all(file, (first - 1)*record_bytes, records, size(records), MPI_DOUBLE_PRECISION, &
                                    MPI_STATUS_IGNORE)
      end if
      call MPI_File_close(file)
   end subroutine

end program
