!> Reads three windows, makes every call of the module, and prints a named line for each.
program calls
   use spallcast
   implicit none
   call everything()
contains
   subroutine everything()
      character(*), parameter :: numbers = '(a, *(es26.17e3))'
      type(spallcast_client) :: model
      type(spallcast_result) :: next
      type(spallcast_history) :: history, restored
      double precision :: windows(2, 20, 3), window(2, 20)
      integer :: status, row, checkpoint

      read *, windows
      call model%predict(windows(:, :, 1), next, status)
      print '(a, i0, 1x, a)', "unconnected ", status, model%message()
      call model%connect(status)
      print numbers, "shape", dble([model%channels, model%window]), model%dt
      call model%predict(windows(:, :, 1), next, status, step=280, alpha=0.9d0)
      print numbers, "predict", next%mean, next%covariance, next%interval, next%semi_axes, next%angle
      call model%predict_batch(windows(:, :, 1:3:2), next, status, steps=[280, 282])
      print numbers, "batch", next%interval
      call model%rollout(windows(:, :, 1), 5, next, status, step=280, samples=32, seed=4)
      print numbers, "rollout", next%mean
      call model%rollout_batch(windows, 2, next, status, method="mean")
      print numbers, "rollouts", next%mean
      call model%predict(transpose(windows(:, :, 1)), next, status)
      print '(a, i0, l2, 1x, a)', "transposed ", status, any(next%in_domain), model%message()

      call inputs(model, windows(:, :, 1))

      call history%init(model%window, model%channels, model%dt, status)
      call restored%init(model%window, model%channels, model%dt, status)
      do row = 1, 19
         call history%push((259 + row)*model%dt, windows(:, row, 1), status)
      end do
      open (newunit=checkpoint, status="scratch", form="unformatted")
      write (checkpoint) history%state
      rewind (checkpoint)
      read (checkpoint) restored%state
      close (checkpoint)
      call restored%push(279*model%dt, windows(:, 20, 1), status)
      call restored%get_window(window, status)
      print numbers, "history", dble([history%step(), restored%step()]), window
      call model%close()
   end subroutine

   subroutine inputs(model, window)
      type(spallcast_client), intent(inout) :: model
      double precision, intent(in) :: window(:, :)
      character(*), parameter :: numbers = '(a, *(es26.17e3))'
      double precision, parameter :: shot(3) = [0.3d0, 0.35d0, 0.8d0]
      type(spallcast_client) :: law
      type(spallcast_result) :: next
      double precision :: rest(1, 4) = 0, drive(1, 14)
      integer :: status, i

      print numbers, "places", dble([model%scenario_index("strength"), model%scenario_index("sped"), model%steps])
      call model%forecast(shot, next, status, band="path", exceed_channel=1, exceed_value=14d0)
      print numbers, "forecast", next%time, next%interval, next%exceedance
      call model%predict(window, next, status, step=280, scenario=shot)
      print numbers, "informed", next%mean, next%chance_of_change, next%interval_if_changed, &
         merge(1.0d0, 0.0d0, next%too_few_moves)
      call law%connect(status, model="layer-damage")
      drive(1, :) = [(0.25d0*i, i=0, 13)]
      call law%rollout(rest, 10, next, status, drive=drive)
      print numbers, "driven", next%interval
      call law%predict(rest, next, status, drive=drive)
      print '(a, i0, 1x, a)', "long ", status, law%message()
      call law%predict(rest, next, status, drive=drive(:, 4:8), draw=3, cell=11)
      print numbers, "drawn", next%sample, next%mean
      call law%predict(rest, next, status, drive=drive(:, 4:8), draw=3)
      print '(a, i0, 1x, a)', "nameless ", status, law%message()
      call law%predict(rest, next, status, drive=drive(:, 4:8), draw=0, cell=11)
      print '(a, i0, 1x, a)', "undrawn ", status, law%message()
      print '(2a)', "version ", law%version()
      call law%connect(status, model="layer-damage", version="0123")
      print '(a, i0, 1x, a)', "gone ", status, law%message()
      call law%close()
   end subroutine
end program
