!> A client of a spallcast server. A window is `window(k, d)`, oldest row first.
!> Every call sets `status`, which is 0 on success, and none stops the program.
module spallcast
   use spallcast_c
   use spallcast_calls
   use spallcast_histories, only: spallcast_history
   implicit none
   private

   public :: spallcast_history, spallcast_result, spallcast_status_text
   public :: SPALLCAST_OK, SPALLCAST_BAD_INPUT, SPALLCAST_UNAVAILABLE, SPALLCAST_TIMED_OUT, &
             SPALLCAST_UNAUTHORIZED, SPALLCAST_BAD_REPLY, SPALLCAST_NO_MEMORY, &
             SPALLCAST_TIME_REVERSED, SPALLCAST_NOT_FINITE, SPALLCAST_NOT_READY, SPALLCAST_NO_STEP

   type, public :: spallcast_client
      integer :: window = 0, channels = 0  !< d and k, once connected
      real(c_double) :: dt = 0             !< the time between rows; 0 if the model has none
      integer :: scenario = 0, drives = 0  !< p and m; 0 if the model takes none
      integer :: steps = 0                 !< T, the rows of a forecast
      logical :: gives_draws = .false.     !< whether `predict` takes a draw
      type(connection), private :: link
   contains
      procedure :: connect, predict, predict_batch, rollout, rollout_batch, forecast, forecast_batch
      procedure :: message, scenario_index
      procedure :: version => last_version
      procedure :: close => close_client
   end type

contains

   !> The defaults are those of spallcast.h. With a `version`, only that one of the model may answer.
   subroutine connect(self, status, url, model, api_key, timeout, retries, calibration, version)
      class(spallcast_client), intent(inout) :: self
      integer, intent(out) :: status
      character(*), intent(in), optional :: url, model, api_key, calibration, version
      real(c_double), intent(in), optional :: timeout
      integer, intent(in), optional :: retries
      character(:), allocatable :: address, name, key, kind, pinned

      call self%close()
      call to_c(address, url)
      call to_c(name, model)
      call to_c(key, api_key)
      call to_c(kind, calibration)
      call to_c(pinned, version)
      self%link%handle = c_new()
      associate (handle => self%link%handle, found => self%link%model)
         found%size = c_sizeof(found)
         status = merge(SPALLCAST_OK, SPALLCAST_NO_MEMORY, c_associated(handle))
         if (status == 0 .and. present(api_key)) status = c_set_api_key(handle, key)
         if (status == 0 .and. present(timeout)) status = c_set_timeout(handle, timeout)
         if (status == 0 .and. present(retries)) status = c_set_retries(handle, int(retries, c_int))
         if (status == 0 .and. present(calibration)) status = c_set_calibration(handle, kind)
         if (status == 0) status = c_set_version(handle, pinned)
         if (status == 0) status = c_connect(handle, address, name)
         if (status == 0) status = c_describe(handle, found)
      end associate
      call copy_shape(self)
   end subroutine

   subroutine close_client(self)
      class(spallcast_client), intent(inout) :: self
      call c_free(self%link%handle)
      self%link = connection()
      call copy_shape(self)
   end subroutine

   subroutine copy_shape(self)
      class(spallcast_client), intent(inout) :: self
      self%window = self%link%model%window
      self%channels = self%link%model%channels
      self%scenario = self%link%model%scenario
      self%drives = self%link%model%drives
      self%steps = self%link%model%steps
      self%gives_draws = self%link%model%gives_draws /= 0
      if (self%window > 0) self%dt = self%link%model%dt
   end subroutine

   pure integer function message_length(self)
      class(spallcast_client), intent(in) :: self
      message_length = len_trim(self%link%complaint)
      if (message_length == 0) message_length = int(c_strlen(c_message(self%link%handle)))
   end function

   !> Why the last call failed; empty if it did not.
   function message(self)
      class(spallcast_client), intent(in) :: self
      character(message_length(self)) :: message
      message = self%link%complaint
      if (self%link%complaint == "") call from_c(c_message(self%link%handle), message)
   end function

   pure integer function version_length(self)
      class(spallcast_client), intent(in) :: self
      version_length = int(c_strlen(c_version(self%link%handle)))
   end function

   !> That of the last answer or, before any, of the model as it was connected to.
   function last_version(self)
      class(spallcast_client), intent(in) :: self
      character(version_length(self)) :: last_version
      call from_c(c_version(self%link%handle), last_version)
   end function

   !> Where a named value stands in a scenario, from 1; 0 if the model has none of that name.
   integer function scenario_index(self, name)
      class(spallcast_client), intent(in) :: self
      character(*), intent(in) :: name
      scenario_index = c_scenario_index(self%link%handle, trim(name)//c_null_char) + 1
   end function

   !> `scenario` is (p), in the card's order. `drive` is (m, d + 1). With a `draw` from 1, and the
   !> `cell`'s own number from 0, the result has the `sample` of one plausible law.
   subroutine predict(self, window, result, status, step, alpha, scenario, drive, draw, cell)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: window(:, :)
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: step, draw, cell
      real(c_double), intent(in), optional :: alpha, scenario(:), drive(:, :)
      type(one_case) :: case
      call case%set(step, scenario, drive, cell)
      call self%predict_batch(spread(window, 3, 1), result, status, case%steps, alpha, case%scenarios, case%drives, &
                              draw, case%cells)
   end subroutine

   !> `windows` is (k, d, n), `scenarios` (p, n) and `drives` (m, d + 1, n).
   subroutine predict_batch(self, windows, result, status, steps, alpha, scenarios, drives, draw, cells)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: windows(:, :, :)
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: steps(:), draw, cells(:)
      real(c_double), intent(in), optional :: alpha, scenarios(:, :), drives(:, :, :)
      call infer(self%link, result, status, windows, steps, scenarios, drives, alpha=alpha, draw=draw, cells=cells)
   end subroutine

   !> `drive` is (m, d + horizon). With `exceed_channel`, from 1, and `exceed_value`, the result
   !> has each row's chance of lying above that value.
   subroutine rollout(self, window, horizon, result, status, step, alpha, method, samples, seed, &
                      scenario, drive, exceed_channel, exceed_value)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: window(:, :)
      integer, intent(in) :: horizon
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: step, samples, seed, exceed_channel
      real(c_double), intent(in), optional :: alpha, scenario(:), drive(:, :), exceed_value
      character(*), intent(in), optional :: method
      type(one_case) :: case
      call case%set(step, scenario, drive)
      call self%rollout_batch(spread(window, 3, 1), horizon, result, status, case%steps, alpha, method, &
                              samples, seed, case%scenarios, case%drives, exceed_channel, exceed_value)
   end subroutine

   subroutine rollout_batch(self, windows, horizon, result, status, steps, alpha, method, samples, seed, &
                            scenarios, drives, exceed_channel, exceed_value)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: windows(:, :, :)
      integer, intent(in) :: horizon
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: steps(:), samples, seed, exceed_channel
      real(c_double), intent(in), optional :: alpha, scenarios(:, :), drives(:, :, :), exceed_value
      character(*), intent(in), optional :: method
      call infer(self%link, result, status, windows, steps, scenarios, drives, horizon, alpha, method, &
                 samples, seed, exceed_channel, exceed_value)
   end subroutine

   !> A whole run from `scenario(p)`. `band` is "row", the default, or "path".
   subroutine forecast(self, scenario, result, status, alpha, method, samples, seed, band, &
                       exceed_channel, exceed_value)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: scenario(:)
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: samples, seed, exceed_channel
      real(c_double), intent(in), optional :: alpha, exceed_value
      character(*), intent(in), optional :: method, band
      call self%forecast_batch(spread(scenario, 2, 1), result, status, alpha, method, samples, seed, band, &
                               exceed_channel, exceed_value)
   end subroutine

   subroutine forecast_batch(self, scenarios, result, status, alpha, method, samples, seed, band, &
                             exceed_channel, exceed_value)
      class(spallcast_client), intent(inout) :: self
      real(c_double), intent(in) :: scenarios(:, :)
      type(spallcast_result), intent(out) :: result
      integer, intent(out) :: status
      integer, intent(in), optional :: samples, seed, exceed_channel
      real(c_double), intent(in), optional :: alpha, exceed_value
      character(*), intent(in), optional :: method, band
      call infer(self%link, result, status, scenarios=scenarios, alpha=alpha, method=method, samples=samples, &
                 seed=seed, exceed_channel=exceed_channel, exceed_value=exceed_value, band=band)
   end subroutine

end module
