!> A file of one record a cell, in the cells' order, so that any number of ranks can read it back.
!> A note on the run's law follows them.
!> Every rank calls these with its own cells, from `first` on. Any error ends all the ranks.
module checkpoints
   use, intrinsic :: iso_c_binding, only: c_char, c_int, c_long, c_null_char
   use, intrinsic :: iso_fortran_env, only: int64
   use mpi_f08
   use setup
   implicit none
   private
   public :: write_records, read_records, read_note

   character(*), parameter :: note_tag = "spallcast law 1:"
   integer, parameter :: note_length = len(note_tag) + 16 + version_length
   character(*), parameter :: note_format = "(a, i16, a)"

   type, public :: law_note
      integer :: draw = 0
      character(version_length) :: version = ""
   end type

   interface
      integer(c_int) function rename_file(old, new) bind(c, name="rename")
         import
         character(kind=c_char), intent(in) :: old(*), new(*)
      end function
      integer(c_int) function truncate_file(path, length) bind(c, name="truncate")
         import
         character(kind=c_char), intent(in) :: path(*)
         integer(c_long), value :: length
      end function
   end interface

contains

   !> Whole or not at all: the file gets its name only once every rank has read its part back.
   subroutine write_records(path, records, first, total, note)
      character(*), intent(in) :: path
      type(law_note), intent(in) :: note
      real(dp), intent(in) :: records(:, :)
      integer, intent(in) :: first, total
      real(dp) :: copy(size(records, 1), size(records, 2))
      character(note_length) :: text
      type(MPI_File) :: file
      integer :: rank, errors(5), ignored
      logical :: whole

      call MPI_Comm_rank(MPI_COMM_WORLD, rank)
      write (text, note_format) note_tag, note%draw, note%version
      if (.not. everywhere(is_replaceable(path))) call stop_all(path//" is not a plain file. Name another.")
      call MPI_File_open(MPI_COMM_WORLD, path//".part", MPI_MODE_WRONLY + MPI_MODE_CREATE, MPI_INFO_NULL, file, errors(1))
      if (errors(1) /= MPI_SUCCESS) call stop_all("Cannot create "//path//".part. Does its folder exist?")
      call MPI_File_set_size(file, bytes(records, total) + note_length, errors(1))
      call MPI_File_write_at(file, bytes(records, first - 1), records, size(records), MPI_DOUBLE_PRECISION, &
                             MPI_STATUS_IGNORE, errors(2))
      call MPI_File_write_at(file, bytes(records, total), text, merge(note_length, 0, rank == 0), MPI_CHARACTER, &
                             MPI_STATUS_IGNORE, errors(3))
      call MPI_File_sync(file, errors(4))
      call MPI_File_close(file, errors(5))

      whole = everywhere(all(errors == MPI_SUCCESS))
      ! Open MPI can report success on a full disk.
      if (whole) whole = everywhere(was_read(path//".part", copy, first, total))
      if (whole) whole = everywhere(all(transfer(copy, [0_int64]) == transfer(records, [0_int64])))
      if (whole) whole = everywhere(note_text(path//".part") == text)
      if (whole .and. rank == 0) whole = rename_file(path//".part"//c_null_char, path//c_null_char) == 0
      if (.not. whole .and. rank == 0) then
         call MPI_File_delete(path//".part", MPI_INFO_NULL, ignored)
         call stop_all("Cannot write the checkpoint "//path//". Is the disk full? Any earlier one is kept.")
      end if
      call MPI_Barrier(MPI_COMM_WORLD)
   end subroutine

   subroutine read_records(path, records, first, total)
      character(*), intent(in) :: path
      real(dp), intent(out) :: records(:, :)
      integer, intent(in) :: first, total
      if (.not. was_read(path, records, first, total)) &
         call stop_all(path//" cannot be read, or is not a checkpoint of this mesh and law.")
   end subroutine

   !> Of a file that ends with its records, it is that of the mean, in any version.
   type(law_note) function read_note(path) result(note)
      character(*), intent(in) :: path
      character(note_length) :: text
      character(len(note_tag)) :: tag
      text = note_text(path)
      note = law_note()
      if (text /= "") read (text, note_format) tag, note%draw, note%version
   end function

   !> Blank, if the file has none.
   character(note_length) function note_text(path) result(text)
      character(*), intent(in) :: path
      integer(int64) :: file_bytes
      integer :: unit, status
      text = ""
      inquire (file=path, size=file_bytes)
      if (file_bytes < note_length) return
      open (newunit=unit, file=path, access="stream", action="read", status="old", iostat=status)
      if (status /= 0) return
      read (unit, pos=file_bytes - note_length + 1, iostat=status) text
      close (unit)
      if (status /= 0 .or. text(:len(note_tag)) /= note_tag) text = ""
   end function

   logical function was_read(path, records, first, total)
      character(*), intent(in) :: path
      real(dp), intent(out) :: records(:, :)
      integer, intent(in) :: first, total
      integer(MPI_OFFSET_KIND) :: file_bytes
      type(MPI_File) :: file
      type(MPI_Status) :: status
      integer :: errors(4), count, note_bytes

      note_bytes = merge(note_length, 0, note_text(path) /= "")
      call MPI_File_open(MPI_COMM_SELF, path, MPI_MODE_RDONLY, MPI_INFO_NULL, file, errors(1))
      was_read = errors(1) == MPI_SUCCESS
      if (.not. was_read) return
      call MPI_File_get_size(file, file_bytes, errors(1))
      call MPI_File_read_at(file, bytes(records, first - 1), records, size(records), MPI_DOUBLE_PRECISION, status, errors(2))
      call MPI_Get_count(status, MPI_DOUBLE_PRECISION, count, errors(3))
      call MPI_File_close(file, errors(4))
      was_read = all(errors == MPI_SUCCESS) .and. count == size(records) .and. &
                 file_bytes == bytes(records, total) + note_bytes
   end function

   !> A rename would replace a device or a pipe too. Those look empty, but cannot be truncated.
   logical function is_replaceable(path)
      character(*), intent(in) :: path
      integer(int64) :: length
      logical :: exists
      inquire (file=path, exist=exists, size=length)
      is_replaceable = .true.
      if (exists .and. length == 0) is_replaceable = truncate_file(path//c_null_char, 0_c_long) == 0
   end function

   integer(MPI_OFFSET_KIND) function bytes(records, cells)
      real(dp), intent(in) :: records(:, :)
      integer, intent(in) :: cells
      bytes = 8_MPI_OFFSET_KIND*size(records, 1)*cells
   end function

   logical function everywhere(holds)
      logical, intent(in) :: holds
      call MPI_Allreduce(holds, everywhere, 1, MPI_LOGICAL, MPI_LAND, MPI_COMM_WORLD)
   end function

end module
