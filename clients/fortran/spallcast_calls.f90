!> Checks a call's arrays, passes them to C, and holds the result. Use it through module `spallcast`.
module spallcast_calls
   use spallcast_c
   implicit none
   private
   public :: infer

   !> r predicted rows: 1 from `predict`, `horizon` from `rollout`, T from `forecast`. A batch has
   !> n times as many, case by case: row (i - 1) * horizon + h is case i at horizon h.
   !> After a failed call, `in_domain` is all false, so a caller that falls back on it is safe.
   type, public :: spallcast_result
      real(c_double), allocatable :: mean(:, :)              !< (k, r)
      real(c_double), allocatable :: covariance(:, :, :)     !< (k, k, r)
      real(c_double), allocatable :: interval(:, :, :)       !< (2, k, r): low, high
      real(c_double), allocatable :: semi_axes(:, :)         !< (k, r), descending
      real(c_double), allocatable :: angle(:)                !< (r); 0 unless k = 2
      real(c_double), allocatable :: gamma(:)                !< (r)
      logical, allocatable :: in_domain(:)                   !< (r)
      real(c_double), allocatable :: chance_of_change(:, :)  !< (k, r); one step, if the model gives it
      real(c_double), allocatable :: exceedance(:)           !< (r); with `exceed_channel`
      real(c_double), allocatable :: time(:)                 !< (T); from a forecast
      real(c_double), allocatable :: interval_if_changed(:, :, :)  !< (2, k, r); one step, if the model gives it
      logical, allocatable :: too_few_moves(:, :)            !< (k, r); beside it
      real(c_double), allocatable :: sample(:, :)            !< (k, r); with `draw`
   end type

   type, public :: connection
      type(c_ptr) :: handle = c_null_ptr
      type(c_model) :: model = c_model()
      character(200) :: complaint = ""  !< about arguments that never reached C
   end type

   !> One case as a batch. What is not given stays unallocated, and so is passed on as absent.
   type, public :: one_case
      integer, allocatable :: steps(:), cells(:)
      real(c_double), allocatable :: scenarios(:, :), drives(:, :, :)
   contains
      procedure :: set
   end type

contains

   subroutine set(self, step, scenario, drive, cell)
      class(one_case), intent(out) :: self
      integer, intent(in), optional :: step, cell
      real(c_double), intent(in), optional :: scenario(:), drive(:, :)
      if (or_else(step, SPALLCAST_NO_STEP) /= SPALLCAST_NO_STEP) self%steps = [step]
      if (present(scenario)) self%scenarios = spread(scenario, 2, 1)
      if (present(drive)) self%drives = spread(drive, 3, 1)
      if (present(cell)) self%cells = [cell]
   end subroutine

   integer(c_int) function or_else(value, default)
      integer, intent(in), optional :: value
      integer, intent(in) :: default
      or_else = default
      if (present(value)) or_else = value
   end function

   !> With no windows, a forecast.
   subroutine infer(link, result, status, windows, steps, scenarios, drives, horizon, alpha, method, &
                    samples, seed, exceed_channel, exceed_value, band, draw, cells)
      type(connection), intent(inout) :: link
      type(spallcast_result), intent(inout), target :: result
      integer, intent(out) :: status
      real(c_double), intent(in), optional :: windows(:, :, :), scenarios(:, :), drives(:, :, :)
      integer, intent(in), optional :: steps(:), horizon, samples, seed, exceed_channel, draw, cells(:)
      real(c_double), intent(in), optional :: alpha, exceed_value
      character(*), intent(in), optional :: method, band
      real(c_double), allocatable, target :: own_windows(:, :, :), own_scenarios(:, :), own_drives(:, :, :)
      integer(c_int64_t), allocatable, target :: own_steps(:), own_cells(:)
      integer(c_int8_t), allocatable, target :: flags(:), too_few(:, :)
      character(:), allocatable :: method_name
      type(c_inputs) :: inputs
      type(c_answers) :: answers
      integer :: n, k, rows, i
      logical :: one_step

      one_step = present(windows) .and. .not. present(horizon)
      if (present(windows)) then
         n = size(windows, 3)
         k = size(windows, 1)
         rows = max(or_else(horizon, 1), 0)
      else
         n = size(scenarios, 2)
         k = link%model%channels
         rows = link%model%steps
         result%time = [(real(i, c_double), i=0, rows - 1)]
         if (link%model%dt > 0) result%time = link%model%start_time + link%model%dt*result%time
      end if
      link%complaint = ""
      call make_room(result, flags, k, int(n, c_size_t)*rows, one_step .and. link%model%gives_chance /= 0, &
                     present(exceed_channel), status)
      if (status == 0 .and. one_step .and. link%model%gives_interval_if_changed /= 0) then
         allocate (result%interval_if_changed(2, k, n), source=0.0_c_double, stat=status)
         if (status == 0) allocate (result%too_few_moves(k, n), source=.true., stat=status)
         if (status == 0) allocate (too_few(k, n), stat=status)
      end if
      if (status == 0 .and. present(draw)) allocate (result%sample(k, n), source=0.0_c_double, stat=status)
      ! Copies, since the caller's arrays need not be contiguous.
      if (status == 0 .and. present(windows)) allocate (own_windows, source=windows, stat=status)
      if (status == 0 .and. present(scenarios)) allocate (own_scenarios, source=scenarios, stat=status)
      if (status == 0 .and. present(drives)) allocate (own_drives, source=drives, stat=status)
      if (status == 0 .and. present(steps)) allocate (own_steps(size(steps)), stat=status)
      if (status == 0 .and. present(cells)) allocate (own_cells, source=int(cells, c_int64_t), stat=status)
      if (status /= 0) then
         status = SPALLCAST_NO_MEMORY
         link%complaint = spallcast_status_text(status)
         return
      end if

      if (link%model%window == 0) link%complaint = "The client is not connected. Connect it first."
      if (present(horizon) .and. rows < 1) call complain("horizon must be 1 or more.")
      if (present(exceed_channel) .neqv. present(exceed_value)) call complain("Give exceed_channel with exceed_value.")
      if (present(band)) then
         if (band /= "row" .and. band /= "path") call complain("band must be row or path.")
         if (band == "path") inputs%path_band = 1
      end if
      associate (model => link%model)
         if (present(windows)) call expect("A window", shape(windows(:, :, :0)), [model%channels, model%window], &
                                           "channels first, then rows")
         if (present(steps)) call expect("steps", shape(steps), [n], "one step a window")
         if (present(cells)) call expect("cells", shape(cells), [n], "one cell a window")
         if (present(scenarios)) call expect("scenarios", shape(scenarios), [model%scenario, n], &
                                             "the card's values first, then cases")
         if (present(drives)) call expect("drives", shape(drives), [model%drives, model%window + rows, n], &
                                          "drives first, then the window's rows and each predicted row, then cases")
      end associate
      status = merge(SPALLCAST_OK, SPALLCAST_BAD_INPUT, link%complaint == "")
      if (status /= 0 .or. n == 0) return

      inputs%size = c_sizeof(inputs)
      inputs%n = n
      inputs%horizon = or_else(horizon, 0)
      inputs%exceed_channel = or_else(exceed_channel, 0)
      inputs%draw = or_else(draw, 0)
      if (present(alpha)) inputs%alpha = alpha
      if (present(exceed_value)) inputs%exceed_value = exceed_value
      if (present(windows)) inputs%windows = c_loc(own_windows)
      if (present(scenarios)) inputs%scenarios = c_loc(own_scenarios)
      if (present(drives)) inputs%drives = c_loc(own_drives)
      if (present(cells)) inputs%cells = c_loc(own_cells)
      if (present(steps)) then
         own_steps(:) = steps
         inputs%steps = c_loc(own_steps)
      end if
      answers%size = c_sizeof(answers)
      answers%rows = c_outputs(c_loc(result%mean), c_loc(result%covariance), c_loc(result%interval), &
                               c_loc(result%semi_axes), c_null_ptr, c_loc(result%gamma), c_loc(flags))
      if (k == 2) answers%rows%angle = c_loc(result%angle)
      if (allocated(result%chance_of_change)) answers%chance_of_change = c_loc(result%chance_of_change)
      if (allocated(result%exceedance)) answers%exceedance = c_loc(result%exceedance)
      if (allocated(result%sample)) answers%sample = c_loc(result%sample)
      if (allocated(too_few)) then
         answers%interval_if_changed = c_loc(result%interval_if_changed)
         answers%too_few_moves = c_loc(too_few)
      end if

      call to_c(method_name, method, "sample")
      status = c_set_sampling(link%handle, method_name, or_else(samples, 256), or_else(seed, 0))
      if (status /= 0) return
      if (present(windows)) then
         status = c_infer(link%handle, inputs, answers)
      else
         status = c_forecast(link%handle, inputs, answers)
      end if
      if (status == 0) result%in_domain(:) = flags /= 0
      if (status == 0 .and. allocated(too_few)) result%too_few_moves(:, :) = too_few /= 0

   contains

      subroutine complain(text)
         character(*), intent(in) :: text
         if (link%complaint == "") link%complaint = text
      end subroutine

      !> Compares the first `size(wanted)` extents.
      subroutine expect(name, found, wanted, meaning)
         character(*), intent(in) :: name, meaning
         integer, intent(in) :: found(:), wanted(:)
         character(40) :: given, taken
         if (all(found(:size(wanted)) == wanted)) return
         write (given, '(*(i0, :, ", "))') found(:size(wanted))
         write (taken, '(*(i0, :, ", "))') wanted
         call complain(name//" has shape ("//trim(given)//"), but the model takes ("//trim(taken)//"): "//meaning//".")
      end subroutine

   end subroutine

   subroutine make_room(result, flags, k, r, with_chance, with_exceedance, status)
      type(spallcast_result), intent(inout) :: result
      integer(c_int8_t), allocatable, intent(out) :: flags(:)
      integer, intent(in) :: k
      integer(c_size_t), intent(in) :: r
      logical, intent(in) :: with_chance, with_exceedance
      integer, intent(out) :: status
      allocate (result%mean(k, r), result%covariance(k, k, r), result%interval(2, k, r), &
                result%semi_axes(k, r), result%angle(r), result%gamma(r), source=0.0_c_double, stat=status)
      if (status == 0) allocate (result%in_domain(r), source=.false., stat=status)
      if (status == 0) allocate (flags(r), stat=status)
      if (status == 0 .and. with_chance) allocate (result%chance_of_change(k, r), source=0.0_c_double, stat=status)
      if (status == 0 .and. with_exceedance) allocate (result%exceedance(r), source=0.0_c_double, stat=status)
   end subroutine

end module
